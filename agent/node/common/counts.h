/* What a node counts for the status page. Counts only rise. */
#pragma once

#include <stdint.h>

/* Bytes of bodies. */
typedef struct {
    int64_t local;
    int64_t peer;
    int64_t origin;
    int64_t served;
} ByteCounts;

/* Why bytes came from the origin. */
typedef enum {
    MISS_FIRST,
    MISS_CHANGED,
    MISS_RELOAD,
    MISS_PERSONAL,
    MISS_UNCACHEABLE,
    MISS_UNVERIFIED,
    MISS_ALONE,
    MISS_SLOWER,
    MISS_KINDS
} MissKind;
