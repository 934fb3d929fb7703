/* A CONNECT to a listed host, which client.c hands over: the agent answers the TLS handshake
 * itself, unless this kind of program has turned its certificate down before. The stream ends up
 * with a client, with a tunnel, or closed. */
#pragma once

#include "host/proxy/proxy.h"

/* Takes over a stream inside TLS for `authority`, from which `data` has come. */
typedef void InterceptDone(Proxy *proxy, Stream *stream, const char *authority, Span data);

/* Takes over the stream if this is a CONNECT to a listed host. */
bool intercept_begin(Proxy *proxy, Stream *stream, const HttpRequest *connect, Span early,
                     InterceptDone *done);
void interceptions_close(Proxy *proxy);
