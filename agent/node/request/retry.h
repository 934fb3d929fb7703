/* Carries a reply on from another response, when its own fill cannot finish or has been beaten.
 *
 * A second request, with no client, asks for the same bytes again. It reads them from the start and
 * hashes them, until it has caught up with what the client was given. If the two hashes agree, the
 * client's reader takes its place; so a client's body is always wholly one response's. Called by
 * request.c, which begins and ends the second request. */
#pragma once

#include "node/request/context.h"

typedef enum {
    CATCH_UP_MORE,
    CATCH_UP_DONE, /* the client's reader has taken over */
    CATCH_UP_FAILED,
} CatchUp;

/* The head has gone out. From here on the reply keeps a hash of its body, if it may need one. */
void retry_allow(Request *request);
void retry_note_given(Request *request, Slice data);

/* Whether to make an attempt now. If so, `http` is its request. */
bool retry_is_due(Request *request, HttpRequest *http);
void retry_begin(Request *request, Request *attempt);
/* Whether the client's own fill has recovered, and is leaving the attempt behind. */
bool retry_is_outrun(const Request *request);

/* The attempt's origin has answered. False if that is a redirect, which the next one follows. */
bool retry_takes_head(Request *attempt, const OriginHead *head);
/* The record for an answer that is not kept, and which part of it is coming. */
void retry_describe_relayed(const Request *attempt, const OriginHead *head, Record *record,
                            Extent *part);
CatchUp retry_catch_up(Request *attempt);
/* The attempt is about to be freed. */
void retry_on_end(Request *attempt);
void retry_deinit(Retry *retry);
