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

void prefix_add(Prefix *prefix, const uint8_t *data, size_t size);
bool prefix_equal(const Prefix *a, const Prefix *b);
void prefix_deinit(Prefix *prefix);
