/* Asking the overlay for an entry's object, and the offers that come back. */
#pragma once

#include "node/fill.h"

typedef enum {
    OFFER_OPEN,
    OFFER_BUSY,
    OFFER_SLOW,   /* lost a trial; still better than nothing */
    OFFER_SILENT, /* until its peer is heard from again */
    OFFER_FAILED,
} OfferState;

/* One peer's copy of one variant. It lasts as long as its entry is in use. */
typedef struct {
    List member;
    PeerRef peer;
    int64_t hops;
    int64_t copy;
    Id token;
    Key key;
    int64_t sequence;
    Record record;
    Extents held;
    int64_t rank;
    Extent coming; /* what the peer is getting for its own clients */
    int64_t received_at;
    int64_t used_at;
    OfferState state;
    int64_t busy_at;
    int64_t rate; /* bytes a second, or 0 */
    Source *source;
} Offer;

/* Asks the nearest holders that a cache line names, or else floods a query; unless one went out a
 * moment ago. */
void search_start(Entry *entry);
/* Floods a query, unless one was flooded a moment ago. */
void search_again(Entry *entry);
/* Floods a query if the last went to named holders only. */
void search_widen(Entry *entry);
/* Until when answers are worth waiting for, if there is no other way. 0 if nobody was asked. */
int64_t search_deadline(const Entry *entry);
void search_invalidate(Entry *entry);
void search_end(Entry *entry);

/* False if the offer is not for this agent. */
bool search_on_offer(Node *node, const Peer *from, const PeerMessage *message);

/* Lets the best offer for this request refresh or replace `local`, the fill that it selects, or
 * stand where there is none. Returns the fill that the request selects then. */
Fill *search_adopt(Entry *entry, Fill *local, const Fields *request, const Demand *demand);

/* Whether its bytes may go into the fill at all. */
bool offer_suits(const Offer *offer, const Fill *fill);
/* Whether the peer is getting this byte, and we may wait for it. */
bool offer_leads(const Offer *offer, const Entry *entry, int64_t offset);
