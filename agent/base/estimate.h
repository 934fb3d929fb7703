/* A smoothed mean and deviation of a time, as TCP keeps them (RFC 6298, 2). Zeroed, it has had no
 * sample. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

enum {
    ESTIMATE_SCALE = 32
};

/* In fractions of a millisecond, which ESTIMATE_SCALE gives. */
typedef struct {
    int64_t mean;
    int64_t deviation;
    bool is_known;
} Estimate;

static inline void estimate_add(Estimate *estimate, int64_t time) {
    int64_t sample = time * ESTIMATE_SCALE;
    if (!estimate->is_known) {
        *estimate = (Estimate){sample, sample / 2, true};
        return;
    }
    estimate->deviation += (llabs(sample - estimate->mean) - estimate->deviation) / 4;
    estimate->mean += (sample - estimate->mean) / 8;
}

/* Both give `guess` until there has been a sample. */
static inline int64_t estimate_mean(const Estimate *estimate, int64_t guess) {
    return estimate->is_known ? estimate->mean / ESTIMATE_SCALE : guess;
}

/* A time that is seldom exceeded: the mean and four deviations. */
static inline int64_t estimate_bound(const Estimate *estimate, int64_t guess) {
    return estimate->is_known ? (estimate->mean + 4 * estimate->deviation) / ESTIMATE_SCALE : guess;
}
