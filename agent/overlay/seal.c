#include "overlay/seal.h"

Key seal_url_secret(Span normal_url) {
    return crypto_sha256("nearcache url", normal_url.data, normal_url.size);
}

Id seal_query_proof(const Key *secret, const Id *guid) {
    return crypto_tag(secret, "nearcache query", guid->bytes, sizeof guid->bytes);
}

Key seal_exchange_key(const Key *secret, const Id *guid, const Id *token) {
    Id both[] = {*guid, *token};
    return crypto_derive(secret, "nearcache exchange", both, sizeof both);
}

void sealer_init(Sealer *sealer, const Env *env) {
    *sealer = (Sealer){0};
    env->random(env->context, sealer->nonce.bytes, sizeof sealer->nonce.bytes);
}

void sealer_deinit(Sealer *sealer) {
    text_deinit(&sealer->plain);
    text_deinit(&sealer->sealed);
    text_deinit(&sealer->opened);
}

typedef struct {
    uint8_t type;
    uint8_t transfer[PEER_ID_SIZE];
    uint8_t offset[8];
} Context;

static Context context_of(const PeerMessage *message) {
    Context context = {.type = (uint8_t)message->type};
    if (message->transfer.size)
        memcpy(context.transfer, message->transfer.data, sizeof context.transfer);
    for (size_t i = 0; i < sizeof context.offset; i++)
        context.offset[i] = (uint8_t)(message->offset >> (56 - 8 * i));
    return context;
}

void seal_bytes(Sealer *sealer, const Key *key, PeerMessage *message, WireBytes plain) {
    Context context = context_of(message);
    uint8_t *sealed = (uint8_t *)text_reserve(&sealer->sealed, plain.size + SEAL_OVERHEAD);
    crypto_seal(key, &sealer->nonce, &context, sizeof context, plain.data, plain.size, sealed);
    message->sealed = (WireBytes){sealed, plain.size + SEAL_OVERHEAD};
}

void seal_fields(Sealer *sealer, const Key *key, PeerMessage *message, const WireSchema *schema,
                 const void *value) {
    uint8_t *plain = (uint8_t *)text_reserve(&sealer->plain, wire_encode(schema, value, NULL));
    seal_bytes(sealer, key, message, (WireBytes){plain, wire_encode(schema, value, plain)});
}

bool unseal_bytes(Sealer *sealer, const Key *key, const PeerMessage *message, WireBytes *plain) {
    Context context = context_of(message);
    uint8_t *opened = (uint8_t *)text_reserve(&sealer->opened, message->sealed.size);
    if (!crypto_open(key, &context, sizeof context, message->sealed.data, message->sealed.size,
                     opened))
        return false;
    *plain = (WireBytes){opened, message->sealed.size - SEAL_OVERHEAD};
    return true;
}

bool unseal_fields(Sealer *sealer, const Key *key, const PeerMessage *message,
                   const WireSchema *schema, void *value) {
    WireBytes plain;
    return unseal_bytes(sealer, key, message, &plain) && wire_decode(schema, plain, value);
}
