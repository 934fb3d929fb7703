/* Which object a full store gives up: the one of lowest priority (docs/internals/coherency.md).
 *
 * Criteria Weighted evicts the highest a/frequency + b*size + m*replicas + n*idle time. Idle time
 * grows alike for all objects, so it is kept as a clock that the store adds when an object is used:
 * priority = clock - weight - crowding. That never needs working out again, and an index finds it.
 *
 * Each answer depends on the arguments alone. host/store/ and node/ call it.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef enum {
    REPLACEMENT_CW,
    REPLACEMENT_LRU
} Replacement;

/* In place of the term for copies, it puts an object behind all others. */
#define REPLACEMENT_PASSING (INT64_C(1) << 40)

/* The terms for frequency and size. */
int64_t replacement_weight(Replacement policy, int64_t uses, int64_t size);
/* The term for the copies that others hold. */
int64_t replacement_crowding(Replacement policy, size_t replicas);
/* The clock after one use, in which `written` bytes went into a store of `capacity`. */
int64_t replacement_advance(int64_t clock, int64_t written, int64_t capacity);
