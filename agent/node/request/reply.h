/* The head and body that go to a client. Nothing here ends a request: request.c does. */
#pragma once

#include "node/request/context.h"

typedef enum {
    SEND_MORE,
    SEND_DONE,
    SEND_FAILED
} SendResult;

/* Forgets the reply that was planned, and lets go of its fill. */
void reply_drop(Request *request);
/* The parts of the record's body that the request asks for, none for a reply without a body.
 * Returns the status, or 0 if the record cannot answer. */
int reply_plan(const Request *request, const Record *record, Extents *parts);
/* Takes the contents of `parts`. */
void reply_from_record(Request *request, const Record *record, int status, Extents *parts);
void reply_from_origin(Request *request, const OriginHead *head);
void reply_send_head(Request *request);
/* Sends as much as is there and the client has room for. */
SendResult reply_send_body(Request *request);
/* These two send a whole reply. */
void reply_with_failure(Request *request, const Failure *failure);
/* RFC 9110, 7.6.2: answers an OPTIONS or TRACE that may go no further. */
void reply_as_last_hop(Request *request);
