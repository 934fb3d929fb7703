#include "proto/peer.h"

#define NUMBER(Type, number, member)                                                               \
    { number, WIRE_NUMBER, offsetof(Type, member), 0 }
#define BYTES(Type, number, member, size)                                                          \
    { number, WIRE_BYTES, offsetof(Type, member), size }

static const WireField message_fields[] = {
    NUMBER(PeerMessage, 1, version),
    BYTES(PeerMessage, 2, node, PEER_ID_SIZE),
    BYTES(PeerMessage, 3, name, 0),
    NUMBER(PeerMessage, 4, flags),
    NUMBER(PeerMessage, 5, rank),
    NUMBER(PeerMessage, 6, interval),
    BYTES(PeerMessage, 7, guid, PEER_ID_SIZE),
    BYTES(PeerMessage, 8, id, PEER_ID_SIZE),
    NUMBER(PeerMessage, 9, ttl),
    BYTES(PeerMessage, 10, proof, PEER_ID_SIZE),
    BYTES(PeerMessage, 11, token, PEER_ID_SIZE),
    BYTES(PeerMessage, 12, transfer, PEER_ID_SIZE),
    NUMBER(PeerMessage, 13, offset),
    NUMBER(PeerMessage, 14, reason),
    NUMBER(PeerMessage, 15, hops),
    BYTES(PeerMessage, 16, lines, 0),
    BYTES(PeerMessage, 17, sealed, 0),
    BYTES(PeerMessage, 18, reached, 0),
    NUMBER(PeerMessage, 19, holder),
    NUMBER(PeerMessage, 20, lookup),
    NUMBER(PeerMessage, 21, role),
    BYTES(PeerMessage, 22, address, 0),
    BYTES(PeerMessage, 23, spanners, 0),
    BYTES(PeerMessage, 24, spares, 0),
    BYTES(PeerMessage, 25, bits, 0),
    BYTES(PeerMessage, 26, url, 0),
    NUMBER(PeerMessage, 27, asker),
    NUMBER(PeerMessage, 28, count),
    BYTES(PeerMessage, 29, members, 0),
    BYTES(PeerMessage, 30, codings, 0),
};
static const WireSchema message_schema = WIRE_SCHEMA(message_fields);

static const WireField offer_fields[] = {
    NUMBER(PeerOffer, 1, copy),
    NUMBER(PeerOffer, 2, status),
    BYTES(PeerOffer, 3, reason, 0),
    BYTES(PeerOffer, 4, fields, 0),
    NUMBER(PeerOffer, 5, flags),
    NUMBER(PeerOffer, 6, length),
    BYTES(PeerOffer, 7, selection, PEER_ID_SIZE),
    NUMBER(PeerOffer, 8, lineage),
    NUMBER(PeerOffer, 9, age),
    NUMBER(PeerOffer, 10, resident),
    BYTES(PeerOffer, 11, held, 0),
    NUMBER(PeerOffer, 12, rank),
    NUMBER(PeerOffer, 13, coming_start),
    NUMBER(PeerOffer, 14, coming_end),
    NUMBER(PeerOffer, 15, origin_rate),
    NUMBER(PeerOffer, 16, guess),
    BYTES(PeerOffer, 17, address, 0),
    NUMBER(PeerOffer, 18, resolver),
    BYTES(PeerOffer, 19, packed, 0),
};
const WireSchema peer_offer_schema = WIRE_SCHEMA(offer_fields);

static const WireField get_fields[] = {
    NUMBER(PeerGet, 1, sequence), NUMBER(PeerGet, 2, start), NUMBER(PeerGet, 3, end),
    NUMBER(PeerGet, 4, credit),   NUMBER(PeerGet, 5, rank),  NUMBER(PeerGet, 6, flags),
};
const WireSchema peer_get_schema = WIRE_SCHEMA(get_fields);

static const WireField progress_fields[] = {
    NUMBER(PeerProgress, 1, flags),
    NUMBER(PeerProgress, 2, length),
    NUMBER(PeerProgress, 3, front),
    NUMBER(PeerProgress, 4, origin_rate),
};
const WireSchema peer_progress_schema = WIRE_SCHEMA(progress_fields);

static const WireField line_fields[] = {
    BYTES(PeerLine, 1, id, PEER_ID_SIZE), NUMBER(PeerLine, 2, state),
    NUMBER(PeerLine, 3, version),         NUMBER(PeerLine, 4, selection),
    NUMBER(PeerLine, 5, resident),        NUMBER(PeerLine, 6, flags),
    NUMBER(PeerLine, 7, holder),          NUMBER(PeerLine, 8, distance),
};
static const WireSchema line_schema = WIRE_SCHEMA(line_fields);

size_t peer_frame_encode(const PeerMessage *message, uint8_t *out) {
    size_t size =
        1 + wire_encode(&message_schema, message, out ? out + PEER_PREFIX_SIZE + 1 : NULL);
    if (out) {
        for (size_t i = 0; i < PEER_PREFIX_SIZE; i++)
            out[i] = (uint8_t)(size >> (8 * (PEER_PREFIX_SIZE - 1 - i)));
        out[PEER_PREFIX_SIZE] = (uint8_t)message->type;
    }
    return PEER_PREFIX_SIZE + size;
}

size_t peer_frame_size(const uint8_t *prefix) {
    size_t size = 0;
    for (size_t i = 0; i < PEER_PREFIX_SIZE; i++)
        size = size << 8 | prefix[i];
    return size == 0 || size > PEER_FRAME_MAX ? 0 : PEER_PREFIX_SIZE + size;
}

static bool has_required_fields(const PeerMessage *message) {
    switch (message->type) {
    case PEER_HELLO:
        return message->version && message->node.size;
    case PEER_SEEK:
    case PEER_FOUND:
        return message->id.size;
    case PEER_PARCEL:
        return message->guid.size;
    case PEER_QUERY:
    case PEER_ENTRUST:
        return message->guid.size && message->id.size && message->proof.size;
    case PEER_OFFER:
        return message->guid.size && message->token.size;
    case PEER_GET:
        return message->token.size && message->transfer.size;
    case PEER_PROGRESS:
    case PEER_DATA:
    case PEER_CREDIT:
    case PEER_END:
        return message->transfer.size;
    case PEER_INVALIDATE:
        return message->guid.size && message->id.size;
    default:
        return true;
    }
}

bool peer_frame_decode(WireBytes frame, PeerMessage *message) {
    if (frame.size <= PEER_PREFIX_SIZE || peer_frame_size(frame.data) != frame.size)
        return false;
    *message = (PeerMessage){.type = frame.data[PEER_PREFIX_SIZE]};
    if (message->type < PEER_HELLO || message->type > PEER_TYPE_LAST)
        return true;
    WireBytes fields = {frame.data + PEER_PREFIX_SIZE + 1, frame.size - PEER_PREFIX_SIZE - 1};
    return wire_decode(&message_schema, fields, message) && has_required_fields(message);
}

size_t peer_line_encode(const PeerLine *line, uint8_t *out) {
    size_t size = wire_put_number(out, (int64_t)wire_encode(&line_schema, line, NULL));
    return size + wire_encode(&line_schema, line, out ? out + size : NULL);
}

bool peer_line_take(WireBytes *batch, PeerLine *line) {
    int64_t size = 0;
    if (!wire_take_number(batch, &size) || (uint64_t)size > batch->size)
        return false;
    WireBytes fields = {batch->data, (size_t)size};
    batch->data += size;
    batch->size -= (size_t)size;
    *line = (PeerLine){0};
    return wire_decode(&line_schema, fields, line);
}
