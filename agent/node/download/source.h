/* A source feeds a fill from an offset. It is the origin or a peer. It reports its state and
 * decides nothing: only the driver starts one, or stops one that has not ended or failed.
 *
 * Always: an origin source has a fetch, and its sponsor, if any, is a client that reads the same
 * fill; a peer source has an offer, and stays within its credit. A source is not counted: it is
 * freed the moment it ends, so a function that may end it returns false when it has. */
#pragma once

#include "node/common/origin_fetch.h"
#include "node/download/driver_state.h"

typedef struct Source Source;

/* What differs between the origin and a peer. */
typedef struct {
    void (*cancel)(Source *source);
    /* Its bytes are not the fill's. Drops it. */
    void (*reject)(Source *source);
    /* Lets it run up to `limit`. Returns whether that gives it anything to do. */
    bool (*pace)(Source *source, int64_t limit);
} SourceOps;

struct Source {
    Feed feed;
    const SourceOps *ops;
    Fill *fill;
    SourceState state;
    SourceRole role;
    int64_t aim;   /* the byte that it was started for, which may lie well ahead */
    int64_t limit; /* as last planned */
    Prefix prefix;
    Meter meter;
    int64_t received;
    int64_t started_at;
    int64_t answered_at;
    int64_t heard_at;
    int64_t delivered_at;
    bool is_held_back;
    bool was_held_back; /* ever */

    /* The origin */
    OriginFetch *fetch;
    bool is_redirect; /* of a foreign one, which then has no body to measure */
    bool is_partial;  /* likewise: it does not begin at byte 0 */
    bool withholds;   /* it has sent the fill's last byte, but not yet shown that to be its last */
    uint8_t last_byte;

    /* A peer */
    TableItem item;
    List download_member;
    Offer *offer;
    Key key;
    int64_t credit;
    bool follows; /* it waits for bytes that the peer does not have yet */
    bool is_deputy;
    Timer unwrap; /* of a parcel, for which nothing is sent */
};

Source *source_new(Fill *fill, SourceKind kind, const SourceOps *ops, Extent range);
/* Cancels and frees it. */
void source_drop(Source *source);
void source_answered(Source *source);
/* Measures bytes that have come. source_deliver does so too. */
void source_count(Source *source, size_t size);
/* These return false if the source has been dropped. */
bool source_deliver(Source *source, const uint8_t *data, size_t size);
/* The source says that the body ends at its position. */
bool source_finish(Source *source);
/* Lets it run up to its limit, or holds it back if the fill is clogged. */
void source_pace(Source *source);
