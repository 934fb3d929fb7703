/* Shows that two bodies begin alike, without keeping either. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A running hash of a body's first `size` bytes. Where no validator vouches for a source, it must
 * repeat those bytes before it may add any. */
typedef struct {
    void *state;
    int64_t size;
} Prefix;

/* Random and secret, so that nobody can prepare two bodies with one hash. */
typedef struct {
    uint8_t bytes[192];
} PrefixKey;

/* `key` outlives the prefix. */
void prefix_add(Prefix *prefix, const PrefixKey *key, const uint8_t *data, size_t size);
bool prefix_equal(const Prefix *a, const Prefix *b);
void prefix_copy(Prefix *copy, const Prefix *prefix);
void prefix_deinit(Prefix *prefix);
