/* Allocation that cannot fail. Every structure is bounded, so running out is not recoverable. */
#pragma once

#include <stddef.h>
#include <stdlib.h>

/* A broken invariant must stop the agent before it serves wrong bytes, in a release too. */
#ifdef NDEBUG
#error "nearcache relies on assert(): build it without NDEBUG (-Db_ndebug=false)"
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define OWNER_OF(pointer, Type, member) ((Type *)(void *)((char *)(pointer)-offsetof(Type, member)))
#define NEW(Type) ((Type *)alloc_zeroed(sizeof(Type)))

void *alloc_raw(size_t size) __attribute__((malloc, returns_nonnull));
void *alloc_zeroed(size_t size) __attribute__((malloc, returns_nonnull));
void *alloc_resize(void *memory, size_t size) __attribute__((returns_nonnull));
char *alloc_string(const char *string) __attribute__((malloc, returns_nonnull));

/* Returns `items`, moved if need be, with room for one more than `count`. */
void *alloc_grow(void *items, size_t count, size_t *capacity, size_t item_size)
    __attribute__((returns_nonnull));
