/* Relays CONNECT, and requests to switch protocols, which libcurl cannot. A tunnel owns both of its
 * streams, and nothing in it is stored or shared. client.c and intercept.c open tunnels. */
#pragma once

#include "host/proxy/proxy.h"

bool tunnel_is_asked_for(const HttpRequest *http);

typedef enum {
    TUNNEL_NEW,
    TUNNEL_HALF_CLOSED, /* the client will send no more */
    TUNNEL_ANSWERED,    /* the client has been told that it is established */
} TunnelStart;

/* Takes over the stream. `early` is what the client has sent after the head. */
void tunnel_open(Proxy *proxy, Stream *client, const HttpRequest *http, Span early,
                 TunnelStart start);
void tunnels_close(Proxy *proxy);
