/* The random draws that workloads are made of. Each advances `state`. */
#pragma once

#include "base/limits.h"

#include <stddef.h>

#define WORKLOAD_START (20000 * DAY)
#define WORKLOAD_SIZE_MEDIAN (6 * KIB)
#define WORKLOAD_SIZE_MAX (1 * MIB)

typedef struct {
    const char *ending;
    const char *type;
    int64_t weight;
} Kind;

/* From 0 up to, but not including, 1. */
double draw_fraction(uint64_t *state);
int64_t draw_below(uint64_t *state, int64_t bound);
/* Milliseconds to the next arrival of a Poisson process. */
double draw_gap(uint64_t *state, double per_second);
/* Log-normal, where one standard deviation is a factor of e. */
int64_t draw_size(uint64_t *state);
const Kind *draw_kind(uint64_t *state, const Kind *kinds, size_t count);
