/* The link port: TLS connections to other agents, cut into frames for the node. In a group, no
 * frame passes until the other side has shown the key. The acceptor and the dialler bring the
 * sockets. */
#pragma once

#include "host/sys/listener.h"
#include "host/sys/stream.h"
#include "host/sys/tls.h"
#include "node/node.h"

typedef struct Link Link;

typedef struct {
    Loop *loop;
    Node *node;
    TlsConfig open_tls;
    TlsConfig group_tls;
    List all;
    size_t count;
    /* `dialler` is what links_dialled was given, or NULL. `id` is NULL if the peer never greeted.
     */
    void (*closed)(void *owner, void *dialler, const Id *id);
    void *owner;
} Links;

/* Whoever dials adds the rest. */
extern const LinkPort link_port;

void links_init(Links *links, Loop *loop, Node *node);
/* Closes every link. `key` is NULL for no group. */
void links_set_group(Links *links, const Key *key);

typedef bool LinkAdmits(void *owner, const struct sockaddr *local, const struct sockaddr *remote);
void links_accept(Links *links, uv_stream_t *server, LinkAdmits *admits, void *owner);
/* `configured`: we dialled it because the user named it. */
typedef bool LinkStays(void *owner, const struct sockaddr *local, bool configured);
void links_close_unless(Links *links, LinkStays *stays, void *owner);
/* Takes the socket. If it returns true, `closed` follows. */
bool links_dialled(Links *links, int socket, LinkKind kind, bool is_configured, void *dialler);
/* Those that were just dialled here, and whose other end has not yet said who it is. */
size_t links_count_opening(const Links *links);
void links_close(Links *links);
/* After the loop has run out. */
void links_deinit(Links *links);

const char *link_address(const Link *link);
