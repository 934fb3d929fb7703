#include "cache/replacement.h"

#include "base/limits.h"
#include "base/number.h"

/* The paper's weights, in billionths. Each criterion is scaled to run from 0 to about 1. */
static const int64_t frequency_weight = 1000000000;
static const int64_t size_weight = 900000000;
static const int64_t replica_weight = 300000000;
static const int64_t idle_weight = 600000000;

/* From 1 KiB to 16 GiB. */
enum {
    SIZE_DOUBLINGS = 24,
    REPLICAS_COUNTED = 9
};

int64_t replacement_weight(Replacement policy, int64_t uses, int64_t size) {
    if (policy == REPLACEMENT_LRU)
        return 0;
    int64_t doublings = 0;
    while (doublings < SIZE_DOUBLINGS && size > KIB << doublings)
        doublings++;
    return frequency_weight / max64(uses, 1) + size_weight * doublings / SIZE_DOUBLINGS;
}

int64_t replacement_crowding(Replacement policy, size_t replicas) {
    int64_t others = policy == REPLACEMENT_LRU ? 0 : min64((int64_t)replicas, REPLICAS_COUNTED);
    return replica_weight * others / (others + 1);
}

/* Idle time counts in turnovers of the store, which suits a busy store and a quiet one alike. */
int64_t replacement_advance(int64_t clock, int64_t written, int64_t capacity) {
    return clock + 1 + written * idle_weight / max64(capacity, 1);
}
