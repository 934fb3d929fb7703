#include "sim/draw.h"

#include "base/number.h"
#include "sim/world.h"

#include <float.h>
#include <math.h>

double draw_fraction(uint64_t *state) {
    return ldexp((double)(chance_next(state) >> (64 - DBL_MANT_DIG)), -DBL_MANT_DIG);
}

int64_t draw_below(uint64_t *state, int64_t bound) {
    return bound > 0 ? (int64_t)(chance_next(state) % (uint64_t)bound) : 0;
}

double draw_gap(uint64_t *state, double per_second) {
    return -log(1 - draw_fraction(state)) * SECOND / per_second;
}

int64_t draw_size(uint64_t *state) {
    /* Box and Muller's transform */
    double radius = sqrt(-2 * log(1 - draw_fraction(state)));
    double normal = radius * cos(2 * M_PI * draw_fraction(state));
    return clamp64((int64_t)(WORKLOAD_SIZE_MEDIAN * exp(normal)), 1, WORKLOAD_SIZE_MAX);
}

const Kind *draw_kind(uint64_t *state, const Kind *kinds, size_t count) {
    int64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += kinds[i].weight;
    for (int64_t left = draw_below(state, total); left >= kinds->weight; kinds++)
        left -= kinds->weight;
    return kinds;
}
