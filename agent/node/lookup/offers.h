/* The offers that come back from a search. */
#pragma once

#include "node/object/fill.h"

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
    Address address; /* of a holder on another subnet */
    bool dialled;
    bool is_amiss; /* a request has found it stale, or of another variant */
    Slice body;    /* if it came in a parcel */
} Offer;

void offers_invalidate(Entry *entry);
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
bool offer_suits(const Offer *offer, const Fill *fill);
/* Whether the peer is getting this byte, and we may wait for it. */
bool offer_leads(const Offer *offer, const Entry *entry, int64_t offset);
