/* A Bloom filter of what this agent holds, kept up to date by deltas at the peers
 * that want it, and theirs here. */
#pragma once

#include "base/table.h"
#include "overlay/roles.h"

typedef enum {
    BLOOM_UNWANTED,
    BLOOM_FILLING, /* from the store's list */
    BLOOM_READY,
} BloomState;

typedef struct {
    Peers *peers;
    BloomState state;
    Table held; /* a counter may be lowered only for an ID that has raised it */
    List by_age;
    Bloom bloom;
    Bits told;
    size_t changes; /* since then */
    Timer flush;
} BloomExchange;

void bloom_exchange_init(BloomExchange *blooms, Peers *peers);
void bloom_exchange_deinit(BloomExchange *blooms);
/* Follows a change of peers or roles. Returns whether it needs to be told all that the store holds,
 * and then bloom_exchange_end_filling. */
bool bloom_exchange_review(BloomExchange *blooms);
void bloom_exchange_end_filling(BloomExchange *blooms);
/* What may be told has changed, so the Bloom filter is made anew when it is next wanted. */
void bloom_exchange_forget(BloomExchange *blooms);
/* With `id` NULL, nothing is held. */
void bloom_exchange_note(BloomExchange *blooms, const Id *id, bool held);
void bloom_exchange_receive(BloomExchange *blooms, Peer *from, const PeerMessage *message);

/* Whether this agent is sent the peer's Bloom filter. */
bool bloom_exchange_is_due_from(const Peer *peer);
bool bloom_exchange_names(const Peer *peer, const Id *id);
/* The peer has turned out to hold the object. If its Bloom filter says otherwise, asks for it anew.
 */
void bloom_exchange_check(Peer *peer, const Id *id);
