/* Whether a fill can answer a request, and attaching the request to it. Called by request.c for
 * fresh copies, and by forward.c for those that the origin has vouched for. */
#pragma once

#include "node/request/context.h"

/* Prepares to answer from the fill. False if it cannot supply what is asked. */
bool use_copy(Request *request, Fill *fill, Basis basis);
/* Whether the bytes that the request wants are here or at a peer. */
bool use_copy_is_possible(const Request *request, const Fill *fill);
/* Whether a fetch of its own would not serve the request better than this fill. */
bool use_copy_is_worthwhile(const Request *request, const Fill *fill);
