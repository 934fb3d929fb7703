/* Made-up bodies, any part of which can be made again, so that a simulation need not keep them. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* `seed` fixes every byte from `common` on, and all bodies are alike before it. */
typedef struct {
    uint64_t seed;
    int64_t common;
} Pattern;

void pattern_write(Pattern pattern, int64_t offset, uint8_t *out, size_t size);
/* The seed of the pattern that these bytes, which lie beyond `common`, are from. */
uint64_t pattern_seed(int64_t offset, const uint8_t *data, size_t size);
