/* A client's request, from its head to the last byte of the reply. The host calls these, and the
 * request does all its work in its own timer, so no call frees it but request_abort. */
#pragma once

#include "node/common/ports.h"

typedef struct Request Request;

/* Takes the contents of `http`, whose target url_parse accepts. `body` goes to the origin port. */
Request *request_begin(Node *node, HttpRequest *http, void *client, void *body);
/* For a safe request of a client that pipelines, behind `count` others: it gets ready, but sends
 * the client nothing until it is told that the count is 0. */
void request_set_queued(Request *request, size_t count);
void request_resume(Request *request);
/* The client is gone, and is not called again. */
void request_abort(Request *request);
