/* The link port in virtual time: links between desktops, with their delay and rate. */
#pragma once

#include "sim/state.h"

extern const LinkPort wire_port;
void desktops_link(Desktop *dialler, Desktop *other, LinkKind kind);
/* Gives the links between the two a further delay each way, and a rate of their own or 0. */
void desktops_shape_link(Desktop *a, const Desktop *b, int64_t delay, int64_t rate);
Address desktop_address(const Desktop *desktop);
void desktop_set_bootstrap(Desktop *desktop, Desktop *server);
void desktop_on_dial(Timer *timer);
bool desktops_are_linked(const Desktop *a, const Desktop *b);
/* With `other` NULL, every link. */
void desktop_unlink(Desktop *desktop, const Desktop *other);
void desktop_set_cut_off(Desktop *desktop, bool cut_off);

typedef struct {
    Desktop *other;
    LinkKind kind;
} LastingLink;

/* The links that a desktop would make again after a restart. The caller frees them. */
LastingLink *desktop_lasting_links(const Desktop *desktop, size_t *count);
