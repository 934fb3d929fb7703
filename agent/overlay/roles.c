#include "overlay/roles.h"

static bool is_crowded(const Peers *peers) {
    return peers->near_count > FLOOD_PEERS_MAX;
}

LookupScheme peers_scheme(const Peers *peers) {
    /* Without a group nobody fetches for another. */
    if (peers->lookup != LOOKUP_AUTO && (peers->lookup != LOOKUP_ADC || peers->in_group))
        return peers->lookup;
    return is_crowded(peers) ? LOOKUP_DIRECTED : LOOKUP_FLOOD;
}

LookupScheme peer_scheme(const Peer *peer) {
    /* A scheme of a later version is told everything, and so can do without nothing. */
    if (!peer->lookup || peer->lookup > LOOKUP_ADC + 1)
        return LOOKUP_FLOOD;
    LookupScheme scheme = (LookupScheme)(peer->lookup - 1);
    if (scheme != LOOKUP_AUTO && (scheme != LOOKUP_ADC || peer->peers->in_group))
        return scheme;
    /* A subnet's agents all count the same crowd, so none has to tell the others. */
    bool crowded = peer->discovered ? is_crowded(peer->peers) : peer->role & PEER_ROLE_CROWDED;
    return crowded ? LOOKUP_DIRECTED : LOOKUP_FLOOD;
}

void peers_set_role(Peers *peers, int64_t flag, bool on) {
    int64_t role = on ? peers->role | flag : peers->role & ~flag;
    if (role != peers->role)
        peers_changed(peers);
    peers->role = role;
}

void peers_set_address(Peers *peers, const Address *address) {
    if (address_equal(address, &peers->listens_at))
        return;
    peers->listens_at = *address;
    LIST_EACH (peer, &peers->up, Peer, member)
        peer->told_role = -1;
    peers_changed(peers);
}

int64_t role_for(const Peer *peer) {
    int64_t role = peer->peers->role | peer->our_role;
    if (peer->aside)
        return role | (is_crowded(peer->peers) ? PEER_ROLE_CROWDED : 0);
    return role & PEER_ROLE_SPANNING ? role : role & ~PEER_ROLE_LONELY;
}

void peers_tell_roles(Peers *peers) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (!peer->lookup || peer->told_role == role_for(peer))
            continue;
        peer->told_role = role_for(peer);
        peer_send(peer, &(PeerMessage){.type = PEER_ROLE,
                                       .role = peer->told_role,
                                       .address = wire_address(&peers->listens_at)});
    }
}
