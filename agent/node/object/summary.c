#include "node/object/summary.h"

#include <assert.h>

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

size_t replicas_elsewhere(const Entry *entry) {
    size_t known = line_replicas(lines_find(&entry->node->overlay.gossip.lines, &entry->item.key));
    return known > entry->replicas_told ? known : entry->replicas_told;
}

void summary_write(Fill *fill, Text *out) {
    assert(fill_is_shareable(fill));
    Summary summary = {.host = {(const uint8_t *)fill->entry->host, strlen(fill->entry->host)}};
    Holding holding = holding_of_fill(fill);
    holding_to_wire(&holding, 0, &summary.line);
    summary.line.resident = holding.checked_at;
    summary.for_members = fill_is_for_members(fill);
    char *room = text_reserve(out, wire_encode(&summary_schema, &summary, NULL));
    text_commit(out, wire_encode(&summary_schema, &summary, (uint8_t *)room));
}

bool summary_read(const Node *node, WireBytes stored, Holding *holding) {
    Summary summary = {0};
    if (!wire_decode(&summary_schema, stored, &summary) || !summary.host.size)
        return false;
    if (summary.for_members && !node->overlay.peers.in_group)
        return false;
    if (node_keeps_home(node, (Span){(const char *)summary.host.data, summary.host.size}))
        return false;
    *holding = holding_from_wire(&summary.line, 0);
    holding->checked_at = summary.line.resident;
    return true;
}
