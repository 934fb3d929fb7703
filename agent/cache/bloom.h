/* A counting Bloom filter of IDs, and the plain bits that peers are told of it.
 *
 * The filter may match an ID that was never added, but never misses one that was. overlay/
 * exchanges it with neighbours. */
#pragma once

#include "base/id.h"
#include "base/text.h"
#include "proto/wire.h"

/* Zeroed, it has no size, and matches nothing. */
typedef struct {
    uint8_t *bytes;
    size_t count; /* of bits; a power of two */
} Bits;

/* Replaces it with so many clear bits. */
void bits_reset(Bits *bits, size_t count);
void bits_deinit(Bits *bits);
bool bits_match(const Bits *bits, const Id *id);
/* Changes are numbers: twice the distance from the bit before, plus the bit's new value. */
void bits_apply(Bits *bits, WireBytes changes);

typedef struct {
    uint8_t *counters;
    size_t count;
} Bloom;

void bloom_reset(Bloom *bloom, size_t count);
void bloom_deinit(Bloom *bloom);
/* `step` is 1 to add an ID, and -1 to remove one that was added. */
void bloom_count(Bloom *bloom, const Id *id, int step);
/* Writes the changes that make `told`, or with NULL clear bits, show the filter: from bit `from`
 * on, until they fill a batch. Returns the next bit. */
size_t bloom_write_changes(const Bloom *bloom, const Bits *told, size_t from, Text *changes);
