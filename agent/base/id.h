#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* The MD5 of a URL, a GUID, a node's name: anything that is looked up by 16 bytes. */
typedef struct {
    uint8_t bytes[16];
} Id;

static inline bool id_equal(const Id *a, const Id *b) {
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

static inline Id id_of_bytes(const void *bytes) {
    Id id;
    memcpy(id.bytes, bytes, sizeof id.bytes);
    return id;
}

static inline Id id_of_number(uint64_t number) {
    Id id = {{0}};
    memcpy(id.bytes, &number, sizeof number);
    return id;
}
