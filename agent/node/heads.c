#include "node/heads.h"

#include "node/coherency.h"

#include "node/source.h"

static uint32_t tag_of(const Id *id) {
    uint32_t tag = peer_tag(id);
    return tag ? tag : 1;
}

Head head_of_record(const Entry *entry, const Record *record) {
    const Fields *fields = &record->response.fields;
    const char *validator = validators_for_range(fields);
    Text version = {0};
    text_add_number(&version, record->response.status);
    text_add_char(&version, '\n');
    if (validator)
        text_add(&version, validator);
    else
        text_add_number(&version, record->lineage);
    Id keyed = crypto_tag(&entry->secret, "nearcache version", version.data, version.size);
    text_deinit(&version);
    return (Head){
        .version = tag_of(&keyed),
        .selection = tag_of(&record->selection),
        .checked_at = record->checked_at,
        .large = record->length >= SWARM_SIZE_MIN && record->length != ENDLESS,
        .stale = record_is_invalid(record),
    };
}

Head head_of_fill(Fill *fill) {
    if (!fill->head.version || fill->head_lineage != fill->record.lineage ||
        fill->head.checked_at != fill->record.checked_at) {
        fill->head = head_of_record(fill->entry, &fill->record);
        fill->head_lineage = fill->record.lineage;
    }
    fill->head.whole = fill_is_complete(fill);
    fill->head.large = fill->head.whole && fill->record.length >= SWARM_SIZE_MIN;
    fill->head.stale = record_is_invalid(&fill->record);
    return fill->head;
}

/* A line has one link for each holder: the newest whole copy speaks for all variants. */
static Fill *foremost(const Entry *entry) {
    Fill *best = NULL;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill_is_offered(fill) && (!best || fill_is_complete(fill) >= fill_is_complete(best)))
            best = fill;
    }
    return best;
}

void heads_assume_announced(Entry *entry) {
    Fill *fill = foremost(entry);
    if (fill && !entry->announced.version && fill->saving.has_row && list_is_empty(&fill->sources))
        entry->announced = head_of_fill(fill);
}

void heads_announce(Entry *entry) {
    Gossip *gossip = &entry->node->overlay.gossip;
    /* Even that an old copy has gone would tell what an anonymous user is after. */
    if (entry->node->anonymous_only && entry->rank)
        return;
    Fill *fill = foremost(entry);
    Head head = fill ? head_of_fill(fill) : (Head){0};
    Head *told = &entry->announced;
    /* Staleness is not told by itself: whatever caused it has reached the others too. */
    if (head.version == told->version && head.selection == told->selection &&
        head.whole == told->whole)
        return;
    /* The first news of a version is what keeps the others from the origin. That one more desktop
     * is getting it is no news. */
    const Line *line = lines_find(&gossip->lines, &entry->item.key);
    bool is_first = fill != NULL;
    for (size_t i = 0; line && i < line->count; i++)
        is_first &= line->links[i].head.version != head.version;
    /* Nor is a small body worth telling of twice where it has been sought, and not flooded. */
    bool is_brief = entry->pursuit && fill && fill->record.length < DIRECTED_FLOOD_SIZE;
    if (fill && (!is_first || is_brief) && !told->version && !head.whole &&
        !list_is_empty(&fill->sources))
        return;
    /* To wake every peer at once costs more than a small body that might cross twice. */
    bool is_urgent = is_first && told->version != head.version &&
                     (entry->pursuit || fill->record.length > RACE_LEAD);
    overlay_tell(&entry->node->overlay, &entry->item.key, fill ? &head : NULL, is_urgent);
    *told = head;
}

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

void heads_write_summary(Fill *fill, Text *out) {
    Summary summary = {.host = {(const uint8_t *)fill->entry->host, strlen(fill->entry->host)}};
    Head head = head_of_fill(fill);
    head_to_wire(&head, 0, &summary.line);
    summary.line.resident = head.checked_at;
    summary.for_members = fill_is_for_members(fill);
    char *room = text_reserve(out, wire_encode(&summary_schema, &summary, NULL));
    text_commit(out, wire_encode(&summary_schema, &summary, (uint8_t *)room));
}

/* False if the object is not to be told of. */
static bool head_of_listed(const Node *node, const StoredObject *object, Head *head) {
    Summary summary = {0};
    if (!wire_decode(&summary_schema, wire_text(&object->record), &summary) || !summary.host.size ||
        (summary.for_members && !node->overlay.peers.in_group) ||
        node_keeps_home(node, (Span){(const char *)summary.host.data, summary.host.size}))
        return false;
    *head = head_from_wire(&summary.line, 0);
    head->checked_at = summary.line.resident;
    /* What is in memory may have changed since the store was asked. */
    const Entry *entry = TABLE_FIND(&node->entries, &object->id, Entry, item);
    if (entry && entry->state == ENTRY_LOADED)
        *head = entry->announced;
    return head->version;
}

/* With `peer` NULL, tells the digest and the new keepers. */
static void tell_listed(Peer *peer, Node *node, const StoreOp *op) {
    Overlay *overlay = &node->overlay;
    bool hands_over = rosters_have_changed(&overlay->rosters);
    Text batch = {0};
    /* The likeliest to stay come last, so that they are the last to be forgotten. */
    for (int64_t i = op->count; i-- > 0;) {
        const Id *id = &op->objects[i].id;
        Head head;
        if (!head_of_listed(node, &op->objects[i], &head))
            continue;
        if (peer)
            gossip_tell_one(peer, &batch, id, &head);
        if (!peer && hands_over)
            gossip_hand_over(&overlay->gossip, id, &head);
        if (!peer && overlay->digests.state == DIGEST_FILLING)
            digests_note(&overlay->digests, id, true);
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
    digests_end_filling(&node->overlay.digests);
    gossip_end_hand_over(&node->overlay.gossip);
}

void heads_catch_up(void *context) {
    Node *node = context;
    if (node->listing || !node_serves(node) || !node->overlay.peers.up_count)
        return;
    node->listing = true;
    StoreOp *op = store_op_new(STORE_LIST, on_listed, node);
    op->background = true;
    store_op_submit(node, op);
}

size_t heads_replicas_elsewhere(const Entry *entry) {
    size_t known = line_replicas(lines_find(&entry->node->overlay.gossip.lines, &entry->item.key));
    return known > entry->replicas_told ? known : entry->replicas_told;
}

static bool is_fetching(const Entry *entry) {
    LIST_EACH (fill, &entry->fills, Fill, member) {
        LIST_EACH (source, &fill->sources, Source, member) {
            if (source->kind == SOURCE_ORIGIN && source->end - source->position > FOLLOW_LAG_MAX)
                return true;
        }
    }
    return false;
}

void heads_on_line_changed(void *context, const Id *id, size_t before, size_t now) {
    Node *node = context;
    Entry *entry = TABLE_FIND(&node->entries, id, Entry, item);
    coherency_on_line_changed(node, id);
    /* Somebody that our query missed has it, or is getting it too. */
    if (entry && entry->rank && now >= before && (now > before || list_is_empty(&entry->offers)) &&
        is_fetching(entry))
        search_again(entry);
    int64_t crowding = replacement_crowding(node->config.replacement, now);
    if (crowding == replacement_crowding(node->config.replacement, before) ||
        (entry && entry->state == ENTRY_LOADED && list_is_empty(&entry->fills)))
        return;
    StoreOp *op = store_op_new(STORE_CROWD, NULL, NULL);
    op->id = *id;
    op->crowding = crowding;
    store_op_submit(node, op);
}
