#include "cache/bloom.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <stdlib.h>

_Static_assert(BLOOM_HASHES * sizeof(uint32_t) <= sizeof(Id), "an ID has a word for each hash");

/* An ID is a hash already, so its words serve as the filter's. */
static size_t place_of(const Id *id, size_t hash, size_t count) {
    const uint8_t *word = id->bytes + hash * sizeof(uint32_t);
    return ((size_t)word[1] << 16 | (size_t)word[2] << 8 | word[3]) & (count - 1);
}

static bool bit_at(const Bits *bits, size_t place) {
    return bits->bytes[place / 8] >> place % 8 & 1;
}

void bits_reset(Bits *bits, size_t count) {
    free(bits->bytes);
    *bits = (Bits){alloc_zeroed(count / 8), count};
}

void bits_deinit(Bits *bits) {
    free(bits->bytes);
    *bits = (Bits){0};
}

bool bits_match(const Bits *bits, const Id *id) {
    for (size_t hash = 0; bits->count && hash < BLOOM_HASHES; hash++) {
        if (!bit_at(bits, place_of(id, hash, bits->count)))
            return false;
    }
    return bits->count;
}

void bits_apply(Bits *bits, WireBytes changes) {
    int64_t place = 0;
    for (int64_t change; wire_take_number(&changes, &change);) {
        place += change / 2;
        if (place >= (int64_t)bits->count)
            return;
        if (bit_at(bits, (size_t)place) != change % 2)
            bits->bytes[place / 8] ^= (uint8_t)(1 << place % 8);
    }
}

void bloom_reset(Bloom *bloom, size_t count) {
    free(bloom->counters);
    *bloom = (Bloom){alloc_zeroed(count), count};
}

void bloom_deinit(Bloom *bloom) {
    free(bloom->counters);
    *bloom = (Bloom){0};
}

void bloom_count(Bloom *bloom, const Id *id, int step) {
    for (size_t hash = 0; hash < BLOOM_HASHES; hash++) {
        uint8_t *counter = &bloom->counters[place_of(id, hash, bloom->count)];
        /* One that has run over stays set, which costs a false hit and never a false miss. */
        if (*counter < UINT8_MAX)
            *counter = (uint8_t)(*counter + step);
    }
}

size_t bloom_write_changes(const Bloom *bloom, const Bits *told, size_t from, Text *changes) {
    size_t place = from;
    for (size_t last = 0; place < bloom->count && changes->size < GOSSIP_BATCH_SIZE; place++) {
        bool is_set = bloom->counters[place];
        if (is_set == (told && bit_at(told, place)))
            continue;
        uint8_t *room = (uint8_t *)text_reserve(changes, WIRE_NUMBER_SIZE_MAX);
        text_commit(changes, wire_put_number(room, (int64_t)(place - last) * 2 + is_set));
        last = place;
    }
    return place;
}
