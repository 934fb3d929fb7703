#include "node/serve/queries.h"

#include "node/object/adc.h"
#include "node/serve/inline_body.h"

#include "base/number.h"
#include "node/object/askers.h"

#include <assert.h>

void queries_receive(Node *node, PeerRef from, const PeerMessage *query) {
    Id id = id_of_bytes(query->id.data);
    if (!node->config.uploads_max || !entry_is_within_reach(node, &id))
        return;
    Entry *entry = entry_open(node, &id);

    size_t count = 0;
    LIST_EACH (earlier, &entry->askers, Asker, member) {
        if (earlier->peer == from && earlier->rank == query->rank)
            asker_free(earlier);
        else
            count++;
    }
    if (count >= ASKER_COUNT_MAX)
        free(LIST_SHIFT(&entry->askers, Asker, member));
    Asker *asker = NEW(Asker);
    *asker = (Asker){
        .peer = from,
        .guid = query->guid.size ? id_of_bytes(query->guid.data) : (Id){{0}},
        .proof = query->proof.size ? id_of_bytes(query->proof.data) : (Id){{0}},
        .flags = query->flags,
        .only_seeks = query->type == PEER_SEEK,
        .rank = query->rank ? query->rank : RANK_LAST,
        .asked_at = node_now(node),
    };
    list_append(&entry->askers, &asker->member);
    queries_answer_waiting(entry);
    if (!list_is_empty(&entry->watchers)) {
        askers_note_company(entry);
        entry_changed(entry);
    }
    entry_release(&entry);
}

void queries_receive_seek(Node *node, Peer *from, const PeerMessage *seek) {
    Id id = id_of_bytes(seek->id.data);
    Found found = keeper_seek(&node->overlay.keeper, from, &id);
    const Entry *entry = TABLE_FIND(&node->entries, &id, Entry, item);
    found.replicas += entry && entry->announced.whole;
    node->overlay.flood.queries.received++;
    if (found.count)
        found_send(&found, from, &id);
    else
        queries_receive(node, from->ref, seek);
}

/* A line does not name the agent that keeps it. */
static void name_self(Entry *entry, const Asker *asker) {
    Peers *peers = &entry->node->overlay.peers;
    Peer *peer = peers_find(peers, asker->peer);
    if (peer && entry_is_shared(entry) && node_serves(entry->node))
        found_send(&(Found){{peer_tag(&peers->id)}, 1, .replicas = 1}, peer, &entry->item.key);
}

static void write_held(const Extents *held, Text *out) {
    int64_t end = 0;
    for (size_t i = 0; i < held->count && i < OFFER_EXTENTS_MAX; i++) {
        const Extent *run = &held->items[i];
        uint8_t *room = (uint8_t *)text_reserve(out, (size_t)2 * WIRE_NUMBER_SIZE_MAX);
        size_t size = wire_put_number(room, run->start - end);
        text_commit(out, size + wire_put_number(room + size, run->end - run->start));
        end = run->end;
    }
}

/* The longest stretch that is on its way, whether a client or only a source is left to want it. */
static Extent coming_of(const Fill *fill) {
    Extent longest = {0};
    LIST_EACH (reader, &fill->readers, Reader, member) {
        Extent wanted = {reader_hole(reader), reader_end(reader)};
        if (reader->http && !reader->failed &&
            wanted.end - wanted.start > longest.end - longest.start)
            longest = wanted;
    }
    LIST_EACH (source, &fill->sources, Feed, member) {
        if (longest.start == longest.end)
            longest = (Extent){source->position, source->end};
    }
    return longest;
}

static void send_offer(Fill *fill, const Asker *asker) {
    assert(fill_is_offered(fill));
    Node *node = fill->node;
    Entry *entry = fill->entry;
    Peer *peer = peers_find(&node->overlay.peers, asker->peer);
    Id token = env_random_id(node->env);
    if (!peer || !node_serves(node) || peer_backlog(peer) > LINK_BACKLOG_DROP)
        return;
    if (fill->record.field_lines.size > SHARED_HEAD_SIZE_MAX)
        return;
    Grant *grant = routes_add(&node->grants, &token, asker->peer, node_now(node), sizeof(Grant));
    if (!grant)
        return;
    grant->id = entry->item.key;
    grant->fill_key = fill->key;
    grant->from_afar = asker->flags & PEER_QUERY_FROM_AFAR;
    grant->key = seal_exchange_key(&entry->secret, &asker->guid, &token);

    Text held = {0};
    write_held(&fill->held, &held);
    Extent coming = coming_of(fill);
    PeerOffer offer = {
        .copy = fill->key,
        .held = wire_text(&held),
        .rank = coming.start < coming.end && entry->rank != RANK_LAST ? entry->rank : 0,
        .coming_start = coming.start,
        .coming_end = coming.end,
        .address =
            grant->from_afar ? wire_address(&node->overlay.peers.listens_at) : (WireBytes){0},
        .resolver = adc_resolver(entry),
    };
    record_to_offer(&fill->record, node_wall(node), &offer);
    PeerMessage message = {
        .type = PEER_OFFER, .guid = wire_id(&asker->guid), .token = wire_id(&token)};
    seal_fields(&node->sealer, &grant->key, &message, &peer_offer_schema, &offer);
    peer_send(peer, &message);
    text_deinit(&held);
}

static bool knows_url(const Entry *entry, const Asker *asker) {
    if (!entry->host)
        return false;
    Id proof = seal_query_proof(&entry->secret, &asker->guid);
    return crypto_equal(&proof, &asker->proof, sizeof proof);
}

static void decline(const Entry *entry, const Asker *asker) {
    Peer *peer = peers_find(&entry->node->overlay.peers, asker->peer);
    if (peer && node_serves(entry->node) && knows_url(entry, asker))
        peer_send(peer, &(PeerMessage){.type = PEER_FOUND,
                                       .id = wire_id(&entry->item.key),
                                       .flags = PEER_FOUND_REFUSED});
}

static bool has_just_declined(const Entry *entry) {
    return entry->declined_at && list_is_empty(&entry->watchers) &&
           node_now(entry->node) - entry->declined_at < LEADER_PATIENCE_MAX;
}

void queries_decline(Entry *entry) {
    if (!entry->searched_at || entry->rank == RANK_LAST || entry->node->anonymous_only)
        return;
    if (entry_is_shared(entry) || !list_is_empty(&entry->watchers))
        return;
    /* Those who ask later are told too, but only if they have all seen our query anyway. */
    entry->declined_at = entry->directed ? 0 : node_now(entry->node);
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->answered && asker->rank > entry->rank && asker->rank != RANK_LAST)
            decline(entry, asker);
    }
}

static void offer_variants(const Entry *entry, const Asker *asker) {
    Fill *only = LIST_FIRST(&entry->fills, Fill, member);
    bool has_one_variant = only && entry->fills.next == entry->fills.previous;
    bool wants_body = has_one_variant && (asker->flags & PEER_QUERY_WANTS_BODY);
    if (wants_body && fill_is_offered(only) && inline_body_fits(only)) {
        inline_body_send(only, asker->peer, &asker->guid, asker->flags & PEER_QUERY_FROM_AFAR);
        return;
    }
    size_t offered = 0;
    for (List *link = entry->fills.previous; link != &entry->fills; link = link->previous) {
        Fill *fill = OWNER_OF(link, Fill, member);
        if (fill_is_offered(fill) && offered++ < OFFER_VARIANTS_MAX)
            send_offer(fill, asker);
    }
}

void queries_answer_waiting(Entry *entry) {
    if (entry->state != ENTRY_LOADED && !(entry->rank && entry->searched_at))
        return;
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->answered)
            continue;
        if (asker->only_seeks) {
            name_self(entry, asker);
            asker_free(asker);
            continue;
        }
        asker->answered = true;
        if (!entry_is_shared(entry)) {
            if (has_just_declined(entry))
                decline(entry, asker);
            continue;
        }
        bool genuine = knows_url(entry, asker);
        if (genuine)
            offer_variants(entry, asker);
        if (!genuine || (!entry->rank && list_is_empty(&entry->watchers)))
            asker_free(asker);
    }
}

void queries_push_offer(Fill *fill, bool is_fetcher) {
    if (!fill_is_offered(fill))
        return;
    fill->pushed = true;
    LIST_EACH (asker, &fill->entry->askers, Asker, member) {
        bool may_follow = is_fetcher || asker->rank > fill->entry->rank;
        if (asker->answered && may_follow && knows_url(fill->entry, asker))
            send_offer(fill, asker);
    }
    entry_changed(fill->entry);
}
