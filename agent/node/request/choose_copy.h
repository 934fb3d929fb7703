/* Which copy answers a request, and whether it is sure to, until the head goes out. Up to then the
 * request can still change its mind. Called by request.c. */
#pragma once

#include "node/request/context.h"

/* `fill` may be NULL. */
Reuse choose_copy_reuse(const Request *request, const Fill *fill);
/* Selects the copy, here or at a peer, and attaches the request to it if it is fresh enough.
 * Returns whether it is to be revalidated in the background. */
bool choose_copy(Request *request);
bool choose_copy_has_failed(const Reader *reader);
/* The fill has failed before the client saw any of it, so the request can start over. */
void choose_copy_abandon(Request *request);
/* Gives up the request's own fetch once the copy that it has chosen is sure to do. */
void choose_copy_settle(Request *request);
/* Whether the first bytes are here, and the rest is sure enough to follow. */
bool choose_copy_is_ready(Reader *reader);
/* With no origin to fall back on, half a body is worse than a clear refusal. */
void choose_copy_give_up_unless_covered(Request *request);
