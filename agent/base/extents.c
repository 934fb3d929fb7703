#include "base/extents.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"

#include <string.h>

void extents_deinit(Extents *set) {
    free(set->items);
    *set = (Extents){0};
}

/* The index of the first run that ends after `offset`. */
static size_t search(const Extents *set, int64_t offset) {
    size_t low = 0;
    size_t high = set->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (set->items[middle].end > offset)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Puts `count` runs, at most one more than it takes out, in place of those from first to last. */
static void replace(Extents *set, size_t first, size_t last, const Extent *runs, size_t count) {
    set->items = alloc_grow(set->items, set->count, &set->capacity, sizeof(Extent));
    memmove(set->items + first + count, set->items + last, (set->count - last) * sizeof(Extent));
    memcpy(set->items + first, runs, count * sizeof(Extent));
    set->count = set->count - (last - first) + count;
}

void extents_add(Extents *set, int64_t start, int64_t end) {
    if (start >= end)
        return;
    size_t first = search(set, start - 1);
    size_t last = first;
    for (; last < set->count && set->items[last].start <= end; last++) {
        start = min64(start, set->items[last].start);
        end = max64(end, set->items[last].end);
    }
    replace(set, first, last, &(Extent){start, end}, 1);
}

void extents_add_all(Extents *set, const Extents *other) {
    for (size_t i = 0; i < other->count; i++)
        extents_add(set, other->items[i].start, other->items[i].end);
}

int64_t extents_remove(Extents *set, int64_t start, int64_t end) {
    size_t first = search(set, start);
    size_t last = first;
    int64_t removed = 0;
    for (; last < set->count && set->items[last].start < end; last++)
        removed += min64(end, set->items[last].end) - max64(start, set->items[last].start);
    if (removed <= 0)
        return 0;
    Extent kept[2];
    size_t count = 0;
    if (set->items[first].start < start)
        kept[count++] = (Extent){set->items[first].start, start};
    if (set->items[last - 1].end > end)
        kept[count++] = (Extent){end, set->items[last - 1].end};
    replace(set, first, last, kept, count);
    return removed;
}

int64_t extents_next_gap(const Extents *set, int64_t from) {
    size_t index = search(set, from);
    return index < set->count && set->items[index].start <= from ? set->items[index].end : from;
}

int64_t extents_next_held(const Extents *set, int64_t from) {
    size_t index = search(set, from);
    return index < set->count ? max64(from, set->items[index].start) : ENDLESS;
}

int64_t extents_end(const Extents *set) {
    return set->count ? set->items[set->count - 1].end : 0;
}

int64_t extents_size(const Extents *set) {
    int64_t size = 0;
    for (size_t i = 0; i < set->count; i++)
        size = min64(size + set->items[i].end - set->items[i].start, ENDLESS);
    return size;
}
