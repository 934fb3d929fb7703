/* The responses that the proxy writes without the node, for client.c, tunnel.c and intercept.c.
 * Each names the agent in Cache-Status. */
#pragma once

#include "host/sys/stream.h"
#include "http/page.h"

/* The header lines that the agent adds to a response that it only relays. */
extern const char responses_relay_fields[];

/* Writes a whole response that says why, and after which the connection closes. */
void responses_write_failure(Stream *stream, const Loop *loop, const Failure *failure);
/* Accepts a CONNECT. */
void responses_write_established(Stream *stream);
