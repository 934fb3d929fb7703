#include "node/links.h"

#include "node/answer.h"
#include "node/source.h"
#include "node/upload.h"

static void on_listed(StoreOp *op) {
    Node *node = op->owner;
    node->listing = false;
    Id *ids = alloc_raw((size_t)op->count * sizeof(Id));
    size_t count = 0;
    for (int64_t i = 0; i < op->count; i++) {
        const StoredObject *object = &op->objects[i];
        if (!node_keeps_home(node, span_of(object->host)))
            ids[count++] = object->id;
    }
    LIST_EACH (peer, &node->peers.up, Peer, member) {
        if (peer->wants_lines && !node->paused)
            gossip_catch_up(peer, ids, count);
        peer->wants_lines = false;
    }
    free(ids);
}

void links_catch_up(Node *node) {
    if (node->listing || node->paused)
        return;
    node->listing = true;
    StoreOp *op = store_op_new(STORE_LIST, on_listed, node);
    op->background = true;
    store_op_submit(node, op);
}

Peer *node_link_opened(Node *node, void *link, bool dialled, bool discovered) {
    return peers_add(&node->peers, link, dialled, discovered);
}

void node_link_drained(Node *node, const Peer *peer) {
    uploads_wake(node, peer->ref);
}

void node_link_closed(Node *node, Peer *peer) {
    PeerRef ref = peer->ref;
    peers_remove(peer);
    source_peer_lost(node, ref);
    uploads_end(node, ref);
    flood_end_relays(&node->flood, ref);
    lines_forget_neighbour(&node->gossip.lines, ref);
}

static void on_invalidate(Node *node, const Peer *from, PeerMessage *message) {
    if (node->paused)
        message->ttl = 0;
    if (!flood_receive(&node->flood, from, message))
        return;
    Id id = id_of_bytes(message->id.data);
    Entry *entry = entry_open(node, &id);
    entry_invalidate(entry);
    entry_release(&entry);
}

static void on_get(Node *node, Peer *from, const PeerMessage *message) {
    Id transfer = id_of_bytes(message->transfer.data);
    if (node->paused)
        flood_send_end(&node->flood, from->ref, &transfer, PEER_END_GONE);
    else if (!upload_on_get(node, from, message))
        flood_relay_get(&node->flood, from, message);
}

void node_link_frame(Node *node, Peer *peer, WireBytes frame) {
    PeerMessage message;
    if (!peer_frame_decode(frame, &message)) {
        peer_close(peer, "it sent a malformed message");
        return;
    }
    if (!peer_hear(peer, &message))
        return;
    switch (message.type) {
    case PEER_HELLO:
        peer->wants_lines = true;
        links_catch_up(node);
        break;
    case PEER_QUERY:
        if (!node->paused && flood_receive(&node->flood, peer, &message))
            answer_query(node, peer, &message);
        break;
    case PEER_OFFER:
        if (!node->paused && !search_on_offer(node, peer, &message))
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
        on_invalidate(node, peer, &message);
        break;
    default: /* from a later version */
        break;
    }
}
