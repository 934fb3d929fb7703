/* A request's own fetch, and what the origin's answer does to the cache. With its head, the fetch
 * passes to a fill. Called by request.c. */
#pragma once

#include "node/request/context.h"

void forward_start(Request *request);

/* Takes the reader's spare fetch as the request's own. */
void forward_play_back(Request *request);
void forward_cancel(Request *request);

/* A copy is going to answer the request. Cancels the fetch, unless it may be the last that the
 * origin admits for this URL: then it becomes a standby of the copy's fill. */
void forward_stand_down(Request *request);
