/* Hands each message from a peer to the part of the node that it is for. */
#include "node/download/source_peer.h"
#include "node/lookup/search.h"
#include "node/news/coherency.h"
#include "node/node.h"
#include "node/request/for_peer.h"
#include "node/serve/queries.h"
#include "node/serve/upload.h"
#include "overlay/members.h"
#include "overlay/steering.h"

Peer *node_link_opened(Node *node, void *link, const Id *address, bool dialled, LinkKind kind) {
    return peers_add(&node->overlay.peers, link, address, dialled, kind);
}

void node_ask_for_members(Node *node) {
    members_ask(&node->overlay.peers);
}

void node_link_drained(Node *node, const Peer *peer) {
    uploads_wake(node, peer->ref);
}

void node_link_closed(Node *node, Peer *peer) {
    PeerRef ref = peer->ref;
    peer_take_down(peer);
    gossip_peer_down(&node->overlay.gossip, peer);
    peers_remove(peer);
    source_peer_lost(node, ref);
    uploads_end(node, ref);
    flood_end_relays(&node->overlay.flood, ref);
}

static void on_query(Node *node, Peer *from, PeerMessage *message) {
    PeerRef back = node_serves(node) ? steer_receive(&node->overlay, from, message) : 0;
    if (back)
        queries_receive(node, back, message);
}

static void on_offer(Node *node, Peer *from, PeerMessage *message) {
    if (node->paused || peer_is_shunned(from, message->hops > 0))
        return;
    if (!offers_receive(node, from, message) && node_serves(node))
        flood_relay_offer(&node->overlay.flood, from, message);
}

static void on_get(Node *node, Peer *from, const PeerMessage *message) {
    Id transfer = id_of_bytes(message->transfer.data);
    if (!node_serves(node))
        flood_send_end(&node->overlay.flood, from->ref, &transfer, PEER_END_GONE);
    else if (!upload_on_get(node, from, message))
        flood_relay_get(&node->overlay.flood, from, message);
}

static void dispatch(Node *node, Peer *peer, PeerMessage message) {
    switch (message.type) {
    case PEER_HELLO:
        source_peer_shorten(node);
        gossip_peer_up(&node->overlay.gossip, peer);
        break;
    case PEER_QUERY:
        on_query(node, peer, &message);
        break;
    case PEER_SEEK:
        if (node_serves(node) && peer->discovered)
            queries_receive_seek(node, peer, &message);
        break;
    case PEER_FOUND:
        if (!peer_is_shunned(peer, false))
            search_on_found(node, peer, &message);
        break;
    case PEER_ENTRUST:
        for_peer_receive(node, peer, &message, request_begin);
        break;
    case PEER_MEMBERS:
        members_receive(peer, &message);
        break;
    case PEER_CONTACTS:
        campus_receive(&node->overlay.campus, peer, &message);
        break;
    case PEER_INTRODUCE:
        neighbours_receive(&node->overlay.neighbours, peer, &message);
        break;
    case PEER_DIGEST:
        bloom_exchange_receive(&node->overlay.blooms, peer, &message);
        break;
    case PEER_OFFER:
    case PEER_PARCEL:
        on_offer(node, peer, &message);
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
            flood_relay_transfer(&node->overlay.flood, peer, &message);
        break;
    case PEER_LINES:
        gossip_receive(&node->overlay.gossip, peer, &message);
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
    peers_mask(&node->overlay.peers, &message, true, &scratch);
    dispatch(node, peer, message);
    text_deinit(&scratch);
}
