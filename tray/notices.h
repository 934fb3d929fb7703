/* Tells the user, once, of each network on which the agent does not share. */
#pragma once

#include <gio/gio.h>
#include <jansson.h>

typedef struct Notices Notices;

/* The user has asked to share on this network, which is one of the status's. */
typedef void NoticeAccepted(void *owner, const json_t *network);

Notices *notices_new(GDBusConnection *bus, NoticeAccepted *accepted, void *owner);
void notices_free(Notices *notices);
void notices_update(Notices *notices, const json_t *status);
