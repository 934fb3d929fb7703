#include "node/news/inventory.h"

#include "node/news/announce.h"

typedef struct {
    PeerLine line; /* with `resident` holding the time itself */
    WireBytes host;
    int64_t for_members;
} Summary;

static const WireField summary_fields[] = {
    {1, WIRE_BYTES, offsetof(Summary, host), 0},
    {2, WIRE_NUMBER, offsetof(Summary, line.version), 0},
    {3, WIRE_NUMBER, offsetof(Summary, line.selection), 0},
    {4, WIRE_NUMBER, offsetof(Summary, line.resident), 0},
    {5, WIRE_NUMBER, offsetof(Summary, line.flags), 0},
    {6, WIRE_NUMBER, offsetof(Summary, for_members), 0},
};
static const WireSchema summary_schema = WIRE_SCHEMA(summary_fields);

void inventory_write_summary(Fill *fill, Text *out) {
    Summary summary = {.host = {(const uint8_t *)fill->entry->host, strlen(fill->entry->host)}};
    Holding holding = holding_of_fill(fill);
    holding_to_wire(&holding, 0, &summary.line);
    summary.line.resident = holding.checked_at;
    summary.for_members = fill_is_for_members(fill);
    char *room = text_reserve(out, wire_encode(&summary_schema, &summary, NULL));
    text_commit(out, wire_encode(&summary_schema, &summary, (uint8_t *)room));
}

/* False if the object is not to be told of. */
static bool holding_of_listed(const Node *node, const StoredObject *object, Holding *holding) {
    Summary summary = {0};
    if (!wire_decode(&summary_schema, wire_text(&object->record), &summary) || !summary.host.size ||
        (summary.for_members && !node->overlay.peers.in_group) ||
        node_keeps_home(node, (Span){(const char *)summary.host.data, summary.host.size}))
        return false;
    *holding = holding_from_wire(&summary.line, 0);
    holding->checked_at = summary.line.resident;
    /* What is in memory may have changed since the store was asked. */
    const Entry *entry = TABLE_FIND(&node->entries, &object->id, Entry, item);
    if (entry && entry->state == ENTRY_LOADED)
        *holding = entry->announced;
    return holding->version;
}

/* With `peer` NULL, tells the digest and the new keepers. */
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
