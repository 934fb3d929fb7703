/* What agents tell each other of themselves, and what each kind of link is therefore for. */
#pragma once

#include "overlay/peers.h"

/* These never give LOOKUP_AUTO. */
LookupScheme peers_scheme(const Peers *peers);
LookupScheme peer_scheme(const Peer *peer);

void peers_set_role(Peers *peers, int64_t flag, bool on);
void peers_set_address(Peers *peers, const Address *address);
/* Sends a ROLE wherever it has changed. */
void peers_tell_roles(Peers *peers);

static inline bool peer_is_named(const Peer *peer) {
    return !peer->discovered && !peer->aside;
}

/* A subnet is fully linked, so what `from` has sent on it has reached all of it. */
static inline bool peer_hears_directly(const Peer *peer, const Peer *from) {
    return peer == from || (from->discovered && peer->discovered);
}

/* Whether the link joins two subnets. */
static inline bool peer_spans(const Peer *peer) {
    return peer->aside && (peer->role & peer->peers->role & PEER_ROLE_SPANNING);
}

/* Whether floods and gossip travel on the link. */
static inline bool peer_floods(const Peer *peer) {
    return !peer->aside || peer_spans(peer);
}

/* Whether it is on this subnet, and can be reached from others. */
static inline bool peer_is_member(const Peer *peer) {
    return peer->discovered && peer->listens_at.size;
}

static inline bool peer_serves(const Peer *peer) {
    return !(peer->role & PEER_ROLE_RESTING);
}

/* Whether it joins no campus. */
static inline bool peer_is_aloof(const Peer *peer) {
    return peer->role & PEER_ROLE_ALOOF;
}

/* Whether this agent has chosen it. */
static inline bool peer_is_neighbour(const Peer *peer) {
    return peer->our_role & PEER_ROLE_NEIGHBOUR;
}
