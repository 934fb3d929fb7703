/* The client port: HTTP/1 connections of local programs, which proxy.c accepts. Responses leave in
 * the order of their requests, and a body that was cut short never ends as if it were whole. */
#pragma once

#include "host/proxy/proxy.h"

extern const ClientPort client_port;

void client_accept(void *proxy, uv_stream_t *server);
void clients_close(Proxy *proxy);
