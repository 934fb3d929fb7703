/* Allocation that cannot fail. Every structure is bounded, so running out is not recoverable. */
#pragma once

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

/* A broken invariant must stop the agent before it serves wrong bytes, in a release too. */
#ifdef NDEBUG
#error "nearcache relies on assert(): build it without NDEBUG (-Db_ndebug=false)"
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define OWNER_OF(pointer, Type, member) ((Type *)(void *)((char *)(pointer)-offsetof(Type, member)))
#define NEW(Type) ((Type *)alloc_zeroed(sizeof(Type)))

/* These are inline because the static analyser finds leaks only where it sees the allocation. */

static inline void *alloc_checked(void *memory) {
    if (!memory)
        abort();
    return memory;
}

static inline void *alloc_raw(size_t size) {
    return alloc_checked(malloc(size ? size : 1));
}

static inline void *alloc_zeroed(size_t size) {
    return alloc_checked(calloc(1, size ? size : 1));
}

static inline void *alloc_resize(void *memory, size_t size) {
    return alloc_checked(realloc(memory, size ? size : 1));
}

static inline char *alloc_string(const char *string) {
    return alloc_checked(strdup(string));
}

/* Returns `items`, moved if need be, with room for one more than `count`. */
void *alloc_grow(void *items, size_t count, size_t *capacity, size_t item_size)
    __attribute__((returns_nonnull));
