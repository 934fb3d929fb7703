/* The link port: TLS connections to other agents, cut into frames. */
#pragma once

#include "host/listener.h"
#include "host/stream.h"
#include "host/tls.h"
#include "node/node.h"

typedef struct Link Link;

typedef struct {
    Loop *loop;
    Node *node;
    TlsConfig tls;
    Listener *listener;
    List all;
    size_t count;
    /* `dialler` is what links_dialled was given, or NULL. `id` is NULL if the peer never greeted.
     */
    void (*closed)(void *owner, void *dialler, const Id *id);
    void *owner;
} Links;

extern const LinkPort link_port;

/* Listens on `port`, or on any free one if that is taken. Returns the port, or 0. */
int links_open(Links *links, Loop *loop, Node *node, int port);
/* Takes the socket. If it returns true, `closed` follows. */
bool links_dialled(Links *links, int socket, bool discovered, void *dialler);
void links_close(Links *links);
/* After the loop has run out. */
void links_deinit(Links *links);

const char *link_address(const Link *link);
