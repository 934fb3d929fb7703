/* What a peer has said that it holds of an entry. lookup/offers.c makes and frees these, and
 * download/ takes bytes by them. */
#pragma once

#include "cache/record.h"
#include "node/common/state.h"

typedef struct Source Source;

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
