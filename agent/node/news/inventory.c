#include "node/news/inventory.h"

#include "node/object/summary.h"

/* False if the object is not to be told of. */
static bool holding_of_listed(const Node *node, const StoredObject *object, Holding *holding) {
    if (!summary_read(node, wire_text(&object->record), holding))
        return false;
    /* What is in memory may have changed since the store was asked. */
    const Entry *entry = TABLE_FIND(&node->entries, &object->id, Entry, item);
    if (entry && entry->state == ENTRY_LOADED)
        *holding = entry->announced;
    return holding->version;
}

/* With `peer` NULL, tells the Bloom filter and the new keepers. */
static void tell_listed(Peer *peer, Node *node, const StoreOp *op) {
    Overlay *overlay = &node->overlay;
    bool hands_over = rosters_have_changed(&overlay->rosters);
    Text batch = {0};
    /* The likeliest to stay come last, so that they are the last to be forgotten. */
    for (int64_t i = op->count; i-- > 0;) {
        const Id *id = &op->objects[i].id;
        Holding holding;
        if (!holding_of_listed(node, &op->objects[i], &holding))
            continue;
        if (peer)
            gossip_tell_one(peer, &batch, id, &holding);
        if (!peer && hands_over)
            gossip_hand_over(&overlay->gossip, id, &holding);
        if (!peer && overlay->blooms.state == BLOOM_FILLING)
            bloom_exchange_note(&overlay->blooms, id, true);
    }
    if (peer)
        gossip_tell_one(peer, &batch, NULL, NULL);
}

static void on_listed(StoreOp *op) {
    Node *node = op->owner;
    node->listing = false;
    if (!node_serves(node))
        return;
    LIST_EACH (peer, &node->overlay.peers.up, Peer, member) {
        if (peer->wants_lines)
            tell_listed(peer, node, op);
        peer->wants_lines = false;
    }
    tell_listed(NULL, node, op);
    bloom_exchange_end_filling(&node->overlay.blooms);
    gossip_end_hand_over(&node->overlay.gossip);
}

void inventory_catch_up(void *context) {
    Node *node = context;
    if (node->listing || !node_serves(node) || !node->overlay.peers.up_count)
        return;
    node->listing = true;
    StoreOp *op = store_op_new(STORE_LIST, on_listed, node);
    op->background = true;
    store_op_submit(node, op);
}
