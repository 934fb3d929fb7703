/* Takes in the offers that come back from a search, and judges which may serve a request. An entry
 * has one offer at most for each copy at a peer. Called by dispatch.c, request/ and download/. */
#pragma once

#include "node/object/fill.h"

void offers_drop(Entry *entry);

/* Takes an OFFER or a PARCEL. False if it is not for this agent. */
bool offers_receive(Node *node, Peer *from, const PeerMessage *message);
/* If the offer came by relay and there is a link to its holder, goes by that. Returns whether. */
bool offer_shorten(Offer *offer, const Node *node);

/* Lets the best offer for this request refresh or replace `local`, the fill that it selects, or
 * stand where there is none. Returns the fill that the request selects then. */
Fill *offers_adopt(Entry *entry, Fill *local, const HttpRequest *http, const Demand *demand);
/* Whether there is one that no request has found amiss. */
bool offers_may_do(const Entry *entry);

/* Whether its bytes may go into the fill at all. */
bool offer_suits(Offer *offer, const Fill *fill);
