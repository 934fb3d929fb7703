/* The proof of knowing a URL, and what is sealed with it from end to end
 * (docs/internals/protocol.md). */
#pragma once

#include "base/crypto.h"
#include "overlay/peers.h"

Key seal_url_secret(Span normal_url);
Id seal_query_proof(const Key *secret, const Id *guid);
/* The key between one asker and one holder. */
Key seal_exchange_key(const Key *secret, const Id *guid, const Id *token);

/* Results point into the sealer, and last until its next call of the same kind. */
typedef struct {
    Nonce nonce;
    Text plain;
    Text sealed;
    Text opened;
} Sealer;

void sealer_init(Sealer *sealer, const Env *env);
void sealer_deinit(Sealer *sealer);

/* These set message->sealed, bound to the message's type, transfer and offset. */
void seal_bytes(Sealer *sealer, const Key *key, PeerMessage *message, WireBytes plain);
void seal_fields(Sealer *sealer, const Key *key, PeerMessage *message, const WireSchema *schema,
                 const void *value);

bool unseal_bytes(Sealer *sealer, const Key *key, const PeerMessage *message, WireBytes *plain);
bool unseal_fields(Sealer *sealer, const Key *key, const PeerMessage *message,
                   const WireSchema *schema, void *value);
