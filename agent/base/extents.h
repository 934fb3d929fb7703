/* Sets of byte offsets, as sorted runs that do not touch. A zeroed set is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* From `start` up to, but not including, `end`. */
typedef struct {
    int64_t start;
    int64_t end;
} Extent;

typedef struct {
    Extent *items;
    size_t count;
    size_t capacity;
} Extents;

void extents_deinit(Extents *set);
void extents_add(Extents *set, int64_t start, int64_t end);
void extents_add_all(Extents *set, const Extents *other);
/* Returns how many offsets it removed. */
int64_t extents_remove(Extents *set, int64_t start, int64_t end);

/* The first offset from `from` on that is not in the set. */
int64_t extents_next_gap(const Extents *set, int64_t from);
/* The first offset from `from` on that is in the set, or ENDLESS. */
int64_t extents_next_held(const Extents *set, int64_t from);
/* How many offsets there are, up to ENDLESS. */
int64_t extents_size(const Extents *set);
/* One past the last offset, or 0. */
int64_t extents_end(const Extents *set);

static inline bool extents_has(const Extents *set, int64_t offset) {
    return extents_next_gap(set, offset) > offset;
}
