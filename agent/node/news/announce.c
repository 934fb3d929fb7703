#include "node/news/announce.h"

#include "node/news/coherency.h"

#include "node/download/source.h"

static uint32_t tag_of(const Id *id) {
    uint32_t tag = peer_tag(id);
    return tag ? tag : 1;
}

Holding holding_of_record(const Entry *entry, const Record *record) {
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
    return (Holding){
        .version = tag_of(&keyed),
        .selection = tag_of(&record->selection),
        .checked_at = record->checked_at,
        .large = record->length >= SWARM_SIZE_MIN && record->length != ENDLESS,
        .stale = record_is_invalid(record),
    };
}

Holding holding_of_fill(Fill *fill) {
    if (!fill->holding.version || fill->holding_lineage != fill->record.lineage ||
        fill->holding.checked_at != fill->record.checked_at) {
        fill->holding = holding_of_record(fill->entry, &fill->record);
        fill->holding_lineage = fill->record.lineage;
    }
    fill->holding.whole = fill_is_complete(fill);
    fill->holding.large = fill->holding.whole && fill->record.length >= SWARM_SIZE_MIN;
    fill->holding.stale = record_is_invalid(&fill->record);
    return fill->holding;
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

void announce_assume_done(Entry *entry) {
    Fill *fill = foremost(entry);
    if (fill && !entry->announced.version && fill->persist.has_row && list_is_empty(&fill->sources))
        entry->announced = holding_of_fill(fill);
}

void announce_entry(Entry *entry) {
    Gossip *gossip = &entry->node->overlay.gossip;
    /* Even that an old copy has gone would tell what an anonymous user is after. */
    if (entry->node->anonymous_only && entry->rank)
        return;
    Fill *fill = foremost(entry);
    Holding holding = fill ? holding_of_fill(fill) : (Holding){0};
    Holding *told = &entry->announced;
    /* Staleness is not told by itself: whatever caused it has reached the others too. */
    if (holding.version == told->version && holding.selection == told->selection &&
        holding.whole == told->whole)
        return;
    /* The first news of a version is what keeps the others from the origin. That one more desktop
     * is getting it is no news. */
    const Line *line = lines_find(&gossip->lines, &entry->item.key);
    bool is_first = fill != NULL;
    for (size_t i = 0; line && i < line->count; i++)
        is_first &= line->links[i].holding.version != holding.version;
    /* Nor is a small body worth telling of twice where it has been sought, and not flooded. */
    bool is_brief = entry->pursuit && fill && fill->record.length < DIRECTED_FLOOD_SIZE;
    if (fill && (!is_first || is_brief) && !told->version && !holding.whole &&
        !list_is_empty(&fill->sources))
        return;
    /* To wake every peer at once costs more than a small body that might cross twice. */
    bool is_urgent = is_first && told->version != holding.version &&
                     (entry->pursuit || fill->record.length > RACE_LEAD);
    overlay_tell(&entry->node->overlay, &entry->item.key, fill ? &holding : NULL, is_urgent);
    *told = holding;
}

size_t replicas_elsewhere(const Entry *entry) {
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

void announce_on_line_changed(void *context, const Id *id, size_t before, size_t now) {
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
