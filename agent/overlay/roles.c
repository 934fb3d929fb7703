#include "overlay/roles.h"

LookupScheme peers_scheme(const Peers *peers) {
    /* Without a group nobody fetches for another. */
    if (peers->lookup != LOOKUP_AUTO && (peers->lookup != LOOKUP_ADC || peers->in_group))
        return peers->lookup;
    return peers_are_crowded(peers) ? LOOKUP_DIRECTED : LOOKUP_FLOOD;
}

LookupScheme peer_scheme(const Peer *peer) {
    /* A scheme of a later version is told everything, and so can do without nothing. */
    if (!peer->lookup || peer->lookup > LOOKUP_ADC + 1)
        return LOOKUP_FLOOD;
    LookupScheme scheme = (LookupScheme)(peer->lookup - 1);
    if (scheme != LOOKUP_AUTO && (scheme != LOOKUP_ADC || peer->peers->in_group))
        return scheme;
    /* A subnet's agents all count the same crowd, so none has to tell the others. */
    bool crowded =
        peer->discovered ? peers_are_crowded(peer->peers) : peer->role & PEER_ROLE_CROWDED;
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

void peers_tell_roles(Peers *peers) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (!peer->lookup || peer->told_role == peer_role_to_tell(peer))
            continue;
        peer->told_role = peer_role_to_tell(peer);
        peer_send(peer, &(PeerMessage){.type = PEER_ROLE,
                                       .role = peer->told_role,
                                       .address = wire_address(&peers->listens_at)});
    }
}
