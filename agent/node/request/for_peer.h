/* Requests that one agent makes for another, under `fetch-for-peers`. The asker gets the response
 * by the usual offers and transfers, so only what may be shared ever reaches it. */
#pragma once

#include "node/request/context.h"

/* Whether another agent may be told this request's URL, and fetch it. */
bool for_peer_may_be_given(const Request *request);
typedef Request *RequestBegin(Node *node, HttpRequest *http, void *client, void *body);
/* Takes an ENTRUST, and begins the request with `begin_request` if it is accepted. */
void for_peer_receive(Node *node, Peer *from, const PeerMessage *message,
                      RequestBegin *begin_request);
/* Whether the request, whose response has come, is of use to anyone. */
bool for_peer_is_wanted(Request *request);
/* Tells the asker if it has ended with nothing to offer. */
void for_peer_end(Request *request);
