#include "overlay/names.h"

#include "base/limits.h"

Address address_from_wire(WireBytes bytes) {
    Address address = {0};
    if (bytes.size == 6 || bytes.size == sizeof address.bytes) {
        address.size = (uint8_t)bytes.size;
        memcpy(address.bytes, bytes.data, bytes.size);
    }
    return address;
}

void addresses_add(Text *list, const Address *address) {
    if (!address->size)
        return;
    text_append(list, &address->size, 1);
    text_append(list, address->bytes, address->size);
}

bool addresses_take(WireBytes *list, Address *address) {
    if (!list->size || list->data[0] >= list->size)
        return false;
    size_t size = list->data[0];
    *address = address_from_wire((WireBytes){list->data + 1, size});
    *list = (WireBytes){list->data + 1 + size, list->size - 1 - size};
    return true;
}

static uint32_t read_tag(const uint8_t *bytes) {
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

uint32_t peer_tag(const Id *id) {
    return read_tag(id->bytes);
}

void tags_add(Text *tags, uint32_t tag) {
    uint8_t bytes[] = {(uint8_t)(tag >> 24), (uint8_t)(tag >> 16), (uint8_t)(tag >> 8),
                       (uint8_t)tag};
    if (tags->size < (size_t)REACHED_COUNT_MAX * PEER_TAG_SIZE)
        text_append(tags, bytes, sizeof bytes);
}

uint32_t tags_at(WireBytes tags, size_t index) {
    return read_tag(tags.data + index * PEER_TAG_SIZE);
}

bool tags_have(WireBytes tags, uint32_t tag) {
    for (size_t i = 0; i < tags.size / PEER_TAG_SIZE && i < REACHED_COUNT_MAX; i++) {
        if (tags_at(tags, i) == tag)
            return true;
    }
    return false;
}
