/* What a peer has said that it holds of an entry. lookup/offers.c makes and frees these, and
 * download/ takes bytes by them. */
#pragma once

#include "cache/record.h"
#include "node/common/state.h"

typedef enum {
    OFFER_OPEN,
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
    int64_t retry_at; /* if its last word was that it is busy; else 0 */
    int64_t rate;     /* bytes a second, */
    int64_t rated_at; /* if this is not 0 */
    size_t users;     /* sources */
    int64_t same_as;  /* the key of a spliceable fill that is known to be the same version */
    Address address;  /* of a holder on another subnet */
    bool is_ahead;    /* what it is getting lay beyond our own bytes when it told us */
    bool dialled;
    bool is_amiss; /* a request has found it stale, or of another variant */
    Slice body;    /* if it came in a parcel */
} Offer;
