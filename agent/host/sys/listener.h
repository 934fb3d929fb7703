/* Listening sockets for the proxy, peers and commands, and the addresses of sockets as text. A
 * listener frees itself after listener_close. */
#pragma once

#include "host/sys/loop.h"

typedef struct Listener Listener;
typedef void ListenerAccept(void *owner, uv_stream_t *server);

/* `address` is numeric. These return NULL and a libuv error on failure. */
Listener *listener_open_tcp(Loop *loop, const char *address, int port, ListenerAccept *accept,
                            void *owner, int *error);
/* For IPv4 and IPv6, on every address of that one interface. */
Listener *listener_open_device(Loop *loop, const char *interface, int port, ListenerAccept *accept,
                               void *owner, int *error);
/* Takes a Unix socket that is bound already. */
Listener *listener_open_unix(Loop *loop, int socket, ListenerAccept *accept, void *owner,
                             int *error);
int listener_port(const Listener *listener);
/* Clears the pointer, which may be NULL. */
void listener_close(Listener **listener);

/* The caller frees it. An IPv6 host is in brackets, as in a URL. */
char *socket_remote_host(int socket);
