/* The settings of a node. The host makes them, and they never change while it runs. */
#pragma once

#include "cache/lifetime.h"
#include "cache/replacement.h"
#include "overlay/overlay.h"

typedef enum {
    COHERENCY_TTL,          /* every copy expires and is checked by itself */
    COHERENCY_CONSERVATIVE, /* TTL-PI-C: news goes along the cache line's links */
    COHERENCY_AGGRESSIVE,   /* TTL-PI-A: news is flooded */
    COHERENCY_ADAPTIVE,     /* TTL-PI-N: and popular objects are checked sooner */
} Coherency;

/* What counts for more when a peer is slower than the origin would be. */
typedef enum {
    PREFER_AUTO, /* the uplink on a metered link, and else speed */
    PREFER_SPEED,
    PREFER_UPLINK,
} Preference;

/* Its strings outlive the node. */
typedef struct {
    const char *name;
    int64_t memory_size;
    int64_t object_size_max;
    int64_t query_ttl; /* each query draws its own, from this up to the most */
    int64_t query_ttl_most;
    bool verified_only;
    int64_t uploads_max;
    int64_t upload_rate_max; /* bytes a second, or 0 */
    Preference preference;
    Coherency coherency;
    Replacement replacement;
    Lifetimes lifetimes;
    OverlayConfig overlay; /* its `query_ttl` is the one above */
    bool fetch_for_peers;
    bool adc_hashes; /* an object's owner is fixed by its ID, not learned */
    char *const *never_share;
    size_t never_share_count;
} NodeConfig;
