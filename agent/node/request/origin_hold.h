/* How long a request leaves the origin unasked, because the LAN is about to supply its object.
 *
 * It waits only for a live peer that holds the object or has asked for it first. A wait that may
 * turn out to be in vain stays within 50 ms and a tenth of the origin's time, unless this kind of
 * URL has lately been worth waiting for. Called by request.c. */
#pragma once

#include "node/request/context.h"

/* When the request is to send its query, unless a peer's comes before. */
int64_t origin_hold_search_at(Request *request);
/* The request has just sent its query. */
void origin_hold_note_search(Request *request);
/* When to look again: a past time to ask the origin now, and ENDLESS to wait until woken. */
int64_t origin_hold_until(Request *request);
/* Whether a fetch that has only just begun had better be cancelled, since the query of a peer that
 * asked first has crossed ours. */
bool origin_hold_should_withdraw(Request *request);
/* The request's reply is about to begin. */
void origin_hold_learn(Request *request);
