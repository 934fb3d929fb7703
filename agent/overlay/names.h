/* How agents are named in messages: by tag, and by address. */
#pragma once

#include "base/crypto.h"
#include "base/text.h"
#include "proto/peer.h"

/* Where an agent listens: 4 or 16 bytes of IP address, and a big-endian port. Zeroed for none. */
typedef struct {
    uint8_t size;
    uint8_t bytes[18];
} Address;

/* An agent's short name: the first bytes of its ID. */
uint32_t peer_tag(const Id *id);
void tags_add(Text *tags, uint32_t tag);
bool tags_have(WireBytes tags, uint32_t tag);
uint32_t tags_at(WireBytes tags, size_t index);

/* Zeroed unless it has the size of one. */
Address address_from_wire(WireBytes bytes);
/* In a list, each follows a byte with its size. */
void addresses_add(Text *list, const Address *address);
bool addresses_take(WireBytes *list, Address *address);

static inline WireBytes wire_address(const Address *address) {
    return (WireBytes){address->bytes, address->size};
}

static inline bool address_equal(const Address *a, const Address *b) {
    return a->size && a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

static inline WireBytes wire_id(const Id *id) {
    return (WireBytes){id->bytes, sizeof id->bytes};
}

static inline WireBytes wire_text(const Text *text) {
    return (WireBytes){(const uint8_t *)text->data, text->size};
}
