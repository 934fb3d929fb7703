#include "base/alloc.h"

#include <string.h>

static void *checked(void *memory) {
    if (!memory)
        abort();
    return memory;
}

void *alloc_raw(size_t size) {
    return checked(malloc(size ? size : 1));
}

void *alloc_zeroed(size_t size) {
    return checked(calloc(1, size ? size : 1));
}

void *alloc_resize(void *memory, size_t size) {
    return checked(realloc(memory, size ? size : 1));
}

char *alloc_string(const char *string) {
    return checked(strdup(string));
}

void *alloc_grow(void *items, size_t count, size_t *capacity, size_t item_size) {
    if (items && count < *capacity)
        return items;
    *capacity = *capacity ? *capacity * 2 : 4;
    return alloc_resize(items, *capacity * item_size);
}
