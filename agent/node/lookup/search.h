/* Asking the overlay for an entry's object. A search takes the steps of the lookup scheme in turn,
 * until an offer comes that will do. A flood is the last resort of every scheme. */
#pragma once

#include "node/lookup/offers.h"

/* What another agent would need in order to fetch the object for us. */
typedef struct {
    const char *url;
    Span codings;      /* Accept-Encoding, by which most responses vary */
    WireBytes visited; /* tags of the agents that have passed it on */
} Commission;

/* Begins a search, unless one began a moment ago. `commission` may be NULL. */
void search_start(Entry *entry, const Commission *commission);
/* Floods a query, unless one was flooded a moment ago. */
void search_again(Entry *entry);
/* Floods a query if the last went to chosen peers only. */
void search_widen(Entry *entry);
/* The origin is being asked, or has sent a head. Widens the search if floods are the rule. */
void search_on_fetch(Entry *entry);
/* The origin has fed the entry for `time`, and has `rest` bytes to go. Under any scheme, a flood
 * costs little beside a large body, and finds whatever the scheme has missed. */
void search_on_feeding(Entry *entry, int64_t time, int64_t rest);
/* Goes on if the offers that had stopped it have turned out to be amiss. */
void search_on_offers_judged(Entry *entry);
void search_on_found(Node *node, const Peer *from, const PeerMessage *message);
/* How many others a keeper has seen asking. */
int64_t search_crowd(const Entry *entry);
/* Until when the origin is left unasked for a holder that is expected to answer, or 0. */
int64_t search_answers_due(const Entry *entry);
/* Until when answers are worth waiting for, if there is no other way. 0 if nobody was asked. */
int64_t search_deadline(const Entry *entry);
void search_end(Entry *entry);
