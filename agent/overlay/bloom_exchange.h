/* Cache digests: a Bloom filter of what this agent holds, kept up to date by deltas at the peers
 * that want it, and theirs here. */
#pragma once

#include "base/table.h"
#include "overlay/roles.h"

typedef enum {
    DIGEST_UNWANTED,
    DIGEST_FILLING, /* from the store's list */
    DIGEST_READY,
} DigestState;

typedef struct {
    Peers *peers;
    DigestState state;
    Table held; /* a counter may be lowered only for an ID that has raised it */
    List by_age;
    Bloom bloom;
    Bits told;
    size_t changes; /* since then */
    Timer flush;
} Digests;

void digests_init(Digests *digests, Peers *peers);
void digests_deinit(Digests *digests);
/* Follows a change of peers or roles. Returns whether it needs to be told all that the store holds,
 * and then digests_end_filling. */
bool digests_review(Digests *digests);
void digests_end_filling(Digests *digests);
/* What may be told has changed, so the digest is made anew when it is next wanted. */
void digests_forget(Digests *digests);
/* With `id` NULL, nothing is held. */
void digests_note(Digests *digests, const Id *id, bool held);
void digests_receive(Digests *digests, Peer *from, const PeerMessage *message);

/* Whether this agent is sent the peer's digest. */
bool digest_is_due_from(const Peer *peer);
bool digest_names(const Peer *peer, const Id *id);
/* The peer has turned out to hold the object. If its digest says otherwise, asks for it anew. */
void digest_check(Peer *peer, const Id *id);
