/* A request's own fetch, and what the origin's answer does to the cache. With its head, the fetch
 * passes to a fill. Called by request.c. */
#pragma once

#include "node/request/context.h"

void forward_start(Request *request);
