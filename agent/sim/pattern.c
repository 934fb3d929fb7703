#include "sim/pattern.h"

#include "base/limits.h"
#include "base/number.h"

#include <string.h>

static uint64_t word_at(uint64_t seed, int64_t offset) {
    return seed ^ (uint64_t)(offset / 8) * UINT64_C(0x9e3779b97f4a7c15);
}

void pattern_write(Pattern pattern, int64_t offset, uint8_t *out, size_t size) {
    while (size) {
        /* Whole words, up to where the seed changes. */
        int64_t common = pattern.common / 8 * 8;
        size_t words =
            offset % 8
                ? 0
                : (size_t)min64((int64_t)size, offset < common ? common - offset : ENDLESS) / 8;
        uint64_t seed = offset < common ? 0 : pattern.seed;
        uint64_t bare = word_at(0, offset);
        for (size_t i = 0; i < words; i++, bare += word_at(0, 8))
            memcpy(out + 8 * i, &(uint64_t){seed ^ bare}, 8);
        out += 8 * words;
        offset += 8 * (int64_t)words;
        size -= 8 * words;
        uint64_t word = word_at(offset < pattern.common / 8 * 8 ? 0 : pattern.seed, offset);
        size_t skipped = (size_t)(offset % 8);
        size_t count = size < 8 - skipped ? size : 8 - skipped;
        memcpy(out, (uint8_t *)&word + skipped, count);
        out += count;
        offset += (int64_t)count;
        size -= count;
    }
}

uint64_t pattern_seed(int64_t offset, const uint8_t *data, size_t size) {
    uint8_t bare[8];
    uint8_t seed[8] = {0};
    pattern_write((Pattern){0}, offset, bare, sizeof bare);
    for (size_t i = 0; i < size && i < sizeof seed; i++)
        seed[((size_t)offset + i) % 8] = data[i] ^ bare[i];
    uint64_t number = 0;
    memcpy(&number, seed, sizeof number);
    return number;
}
