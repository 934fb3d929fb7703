#include "overlay/members.h"

#include "overlay/roles.h"

void members_ask(Peers *peers) {
    Peer *chosen = NULL;
    int64_t count = 0;
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (peer_is_member(peer) && env_random_below(peers->env, ++count) == 0)
            chosen = peer;
    }
    if (chosen)
        peer_send(chosen, &(PeerMessage){.type = PEER_MEMBERS, .flags = PEER_MEMBERS_WANTED});
}

static void tell(Peer *to) {
    Text list = {0};
    LIST_EACH (peer, &to->peers->up, Peer, member) {
        if (!peer_is_member(peer) || peer == to)
            continue;
        text_append(&list, &peer->id, sizeof peer->id);
        addresses_add(&list, &peer->listens_at);
    }
    peer_send(to, &(PeerMessage){.type = PEER_MEMBERS, .members = wire_text(&list)});
    text_deinit(&list);
}

void members_receive(Peer *from, const PeerMessage *message) {
    const Peers *peers = from->peers;
    if (!from->discovered || peer_is_shunned(from, false))
        return;
    if (message->flags & PEER_MEMBERS_WANTED)
        tell(from);
    WireBytes list = message->members;
    for (size_t i = 0; i < PEER_COUNT_MAX && list.size > sizeof(Id) && peers->port->on_member;
         i++) {
        Id id = id_of_bytes(list.data);
        list = (WireBytes){list.data + sizeof id, list.size - sizeof id};
        Address address;
        if (!addresses_take(&list, &address))
            return;
        if (address.size)
            peers->port->on_member(peers->port_context, &id, &address);
    }
}
