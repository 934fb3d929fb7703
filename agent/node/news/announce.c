#include "node/news/announce.h"

#include "node/news/coherency.h"

#include "node/download/source.h"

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
