#include "base/alloc.h"

void *alloc_grow(void *items, size_t count, size_t *capacity, size_t item_size) {
    if (items && count < *capacity)
        return items;
    *capacity = *capacity ? *capacity * 2 : 4;
    return alloc_resize(items, *capacity * item_size);
}
