/* Hands each message from a peer to the part of the node that it is for. */
#include "node/answer.h"
#include "node/coherency.h"
#include "node/heads.h"
#include "node/source.h"
#include "node/upload.h"

Peer *node_link_opened(Node *node, void *link, const Id *address, bool dialled, bool discovered) {
    return peers_add(&node->peers, link, address, dialled, discovered);
}

void node_link_drained(Node *node, const Peer *peer) {
    uploads_wake(node, peer->ref);
}

void node_link_closed(Node *node, Peer *peer) {
    PeerRef ref = peer->ref;
    peer_take_down(peer);
    gossip_peer_down(&node->gossip, peer);
    peers_remove(peer);
    source_peer_lost(node, ref);
    uploads_end(node, ref);
    flood_end_relays(&node->flood, ref);
}

static void on_query(Node *node, const Peer *from, const PeerMessage *message) {
    Id id = id_of_bytes(message->id.data);
    if (!node_serves(node))
        return;
    PeerRef back = flood_receive(&node->flood, from, message, lines_find(&node->gossip.lines, &id));
    if (back)
        answer_query(node, back, message);
}

static void on_get(Node *node, Peer *from, const PeerMessage *message) {
    Id transfer = id_of_bytes(message->transfer.data);
    if (!node_serves(node))
        flood_send_end(&node->flood, from->ref, &transfer, PEER_END_GONE);
    else if (!upload_on_get(node, from, message))
        flood_relay_get(&node->flood, from, message);
}

static void dispatch(Node *node, Peer *peer, PeerMessage message) {
    switch (message.type) {
    case PEER_HELLO:
        peer->wants_lines = true;
        heads_catch_up(node);
        gossip_peer_up(&node->gossip, peer);
        break;
    case PEER_QUERY:
        on_query(node, peer, &message);
        break;
    case PEER_OFFER:
        if (!node->paused && !peer_is_shunned(peer, message.hops > 0) &&
            !search_on_offer(node, peer, &message) && node_serves(node))
            flood_relay_offer(&node->flood, peer, &message);
        break;
    case PEER_GET:
        on_get(node, peer, &message);
        break;
    case PEER_PROGRESS:
    case PEER_DATA:
    case PEER_CREDIT:
    case PEER_END:
        if (!source_peer_on_message(node, peer, &message) &&
            !upload_on_message(node, peer, &message))
            flood_relay_transfer(&node->flood, peer, &message);
        break;
    case PEER_LINES:
        gossip_receive(&node->gossip, peer, &message);
        break;
    case PEER_INVALIDATE:
        if (!peer_is_shunned(peer, false))
            coherency_receive(node, peer, &message);
        break;
    default: /* from a later version */
        break;
    }
}

void node_link_frame(Node *node, Peer *peer, WireBytes frame) {
    PeerMessage message;
    if (!peer_frame_decode(frame, &message)) {
        peer_close(peer, "it sent a malformed message");
        return;
    }
    if (!peer_hear(peer, &message))
        return;
    Text scratch = {0};
    peers_mask(&node->peers, &message, true, &scratch);
    dispatch(node, peer, message);
    text_deinit(&scratch);
}
