/* The proxy port: its listeners, and the client connections and tunnels that came in by them. */
#pragma once

#include "host/listener.h"
#include "host/settings.h"
#include "host/stream.h"
#include "host/transfers.h"
#include "node/node.h"

typedef struct {
    Loop *loop;
    Node *node;
    Transfers *transfers;
    const Settings *settings;
    Listener *listeners[2];
    List clients;
    List tunnels;
    int64_t tunnelled; /* bytes to clients */
} Proxy;

extern const ClientPort client_port;

/* The caller has set the first four members. Returns a message that the caller frees, or NULL. */
char *proxy_open(Proxy *proxy);
/* ADDRESS:PORT; the caller frees it. */
char *proxy_address(const Proxy *proxy);
void proxy_close(Proxy *proxy);

/* client.c */
void client_accept(void *proxy, uv_stream_t *server);
void clients_close(Proxy *proxy);
/* Writes a whole response that says why, and after which the connection closes. */
void stream_write_failure(Stream *stream, const Proxy *proxy, const Failure *failure);

/* tunnel.c */
bool tunnel_is_asked_for(const HttpRequest *http);
/* Takes over the stream. `early` is what the client has sent after the head. */
void tunnel_open(Proxy *proxy, Stream *client, const HttpRequest *http, Span early,
                 bool client_ended);
void tunnels_close(Proxy *proxy);
