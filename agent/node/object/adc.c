#include "node/object/adc.h"

#include "base/number.h"

static bool is_in_use(const Node *node) {
    return peers_scheme(&node->overlay.peers) == LOOKUP_ADC;
}

static uint32_t own_tag(const Node *node) {
    return peer_tag(&node->overlay.peers.id);
}

static bool fetches_for_us(const Peer *peer) {
    if (!peer->discovered || !peer_serves(peer))
        return false;
    return peer_scheme(peer) == LOOKUP_ADC && !peer_is_shunned(peer, false);
}

void adc_note_request(Entry *entry) {
    Node *node = entry->node;
    Id demoted;
    if (!is_in_use(node) || node->config.adc_hashes ||
        !mapping_note_request(&node->mapping, &entry->item.key, &demoted))
        return;
    StoreOp *op = store_op_new(STORE_CROWD, NULL, NULL);
    op->id = demoted;
    op->crowding = REPLACEMENT_PASSING;
    store_op_submit(node, op);
}

void adc_note_resolver(Entry *entry, int64_t tag) {
    MappingRow *row = mapping_find(&entry->node->mapping, &entry->item.key);
    if (row && tag)
        row->location = (uint32_t)tag;
}

/* The caching table has as many rows as the store has room for objects of the usual size. */
void adc_note_size(Node *node, int64_t size) {
    enum {
        SMOOTHING = 256
    };
    if (!is_in_use(node) || size == ENDLESS)
        return;
    node->sizes_seen += node->sizes_seen < SMOOTHING;
    node->usual_size += (size - node->usual_size) / node->sizes_seen;
    node->mapping.caching_max = (size_t)clamp64(
        node->config.object_size_max / max64(node->usual_size, 1), 1, ADC_CACHING_MAX);
}

int64_t adc_resolver(const Entry *entry) {
    const MappingRow *row = mapping_find(&entry->node->mapping, &entry->item.key);
    if (!row)
        return 0;
    return list_is_empty(&entry->offers) ? own_tag(entry->node) : row->location;
}

/* NULL for this agent. */
static Peer *owner_by_hash(const Entry *entry) {
    Peer *owner = NULL;
    uint64_t best = roster_score(own_tag(entry->node), &entry->item.key);
    LIST_EACH (peer, &entry->node->overlay.peers.up, Peer, member) {
        uint64_t score = roster_score(peer_tag(&peer->id), &entry->item.key);
        if (score > best && fetches_for_us(peer)) {
            owner = peer;
            best = score;
        }
    }
    return owner;
}

Peer *adc_next_hop(const Entry *entry, WireBytes visited) {
    const Node *node = entry->node;
    if (node->config.adc_hashes)
        return visited.size ? NULL : owner_by_hash(entry);
    if (visited.size / PEER_TAG_SIZE >= ADC_HOPS_MAX)
        return NULL;
    const MappingRow *row = mapping_find(&node->mapping, &entry->item.key);
    if (row && row->location == own_tag(node))
        return NULL;
    Peer *next = row ? peers_find_tag(&node->overlay.peers, row->location) : NULL;
    if (!next || !fetches_for_us(next)) {
        /* The origin is as likely as any one peer. */
        int64_t choices = 1;
        next = NULL;
        LIST_EACH (peer, &node->overlay.peers.up, Peer, member) {
            if (fetches_for_us(peer) && env_random_below(node->env, ++choices) == 0)
                next = peer;
        }
    }
    /* An agent that met the request twice would turn to the origin, so we may as well. */
    return next && tags_have(visited, peer_tag(&next->id)) ? NULL : next;
}

bool adc_is_passing(const Entry *entry) {
    if (!is_in_use(entry->node))
        return false;
    if (entry->node->config.adc_hashes)
        return owner_by_hash(entry);
    const MappingRow *row = mapping_find(&entry->node->mapping, &entry->item.key);
    return !row || row->table != MAPPING_CACHING;
}
