#include "node/search.h"

#include "base/number.h"
#include "node/saving.h"

static void forget_guid(Entry *entry) {
    if (entry->searched_at)
        table_remove(&entry->node->searches, &entry->search);
    entry->searched_at = 0;
}

bool search_is_outranked(const Entry *entry) {
    return entry->best_asker && entry->best_asker < entry->rank &&
           node_now(entry->node) - entry->asked_at <= SAME_MOMENT;
}

void search_start(Entry *entry) {
    Node *node = entry->node;
    int64_t now = node_now(node);
    if (!entry->rank)
        entry->rank = peers_draw_rank(&node->peers);
    if (node->paused || !node->peers.up_count ||
        (entry->searched_at && now - entry->searched_at < QUERY_REPEAT_MIN))
        return;
    forget_guid(entry);
    entry->searched_at = now;
    entry->search.key = env_random_id(node->env);
    table_insert(&node->searches, &entry->search);
    bool held = gossip_expect_holder(&node->gossip, &entry->item.key);
    entry->origin_held_until = held ? now + ORIGIN_HOLD : 0;
    Id proof = seal_query_proof(&entry->secret, &entry->search.key);
    flood_start(&node->flood, &(PeerMessage){
                                  .type = PEER_QUERY,
                                  .guid = wire_id(&entry->search.key),
                                  .id = wire_id(&entry->item.key),
                                  .ttl = node->config.query_ttl,
                                  .proof = wire_id(&proof),
                                  .rank = entry->rank,
                              });
}

int64_t search_deadline(const Entry *entry) {
    if (!entry->searched_at)
        return 0;
    /* A holder that is known of may need its disk to wake. */
    return entry->searched_at + QUERY_PATIENCE +
           (entry->origin_held_until && list_is_empty(&entry->offers) ? STORE_PATIENCE : 0);
}

void search_invalidate(Entry *entry) {
    LIST_EACH (offer, &entry->offers, Offer, member)
        offer->record.invalid_at = max64(entry->invalid_at, offer->record.checked_at + 1);
}

static void offer_free(Offer *offer) {
    list_remove(&offer->member);
    record_deinit(&offer->record);
    extents_deinit(&offer->held);
    free(offer);
}

void search_end(Entry *entry) {
    forget_guid(entry);
    entry->rank = 0;
    entry->origin_held_until = 0;
    LIST_EACH (offer, &entry->offers, Offer, member)
        offer_free(offer);
}

static void read_held(WireBytes numbers, int64_t length, Extents *held) {
    int64_t end = 0;
    int64_t gap = 0;
    int64_t size = 0;
    while (held->count < OFFER_EXTENTS_MAX && wire_take_number(&numbers, &gap) &&
           wire_take_number(&numbers, &size) && end + gap + size <= length) {
        extents_add(held, end + gap, end + gap + size);
        end += gap + size;
    }
}

/* The place for news of this copy: its earlier offer, or a new one. NULL if there is no room. */
static Offer *place_for(Entry *entry, int64_t copy) {
    size_t count = 0;
    Offer *useless = NULL;
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (offer->copy == copy)
            return offer;
        if (!offer->source && offer->state == OFFER_FAILED)
            useless = offer;
        count++;
    }
    if (count >= OFFER_COUNT_MAX && !useless)
        return NULL;
    if (count >= OFFER_COUNT_MAX)
        offer_free(useless);
    Offer *offer = NEW(Offer);
    offer->copy = copy;
    list_append(&entry->offers, &offer->member);
    return offer;
}

bool search_on_offer(Node *node, const Peer *from, const PeerMessage *message) {
    Id guid = id_of_bytes(message->guid.data);
    Entry *entry = TABLE_FIND(&node->searches, &guid, Entry, search);
    if (!entry)
        return false;
    Id token = id_of_bytes(message->token.data);
    Key key = seal_exchange_key(&entry->secret, &guid, &token);
    PeerOffer told = {0};
    Record record;
    if (!unseal_fields(&node->sealer, &key, message, &peer_offer_schema, &told) ||
        !record_from_offer(&record, &told, node_wall(node)))
        return true;
    Offer *offer = place_for(entry, told.copy);
    if (!offer) {
        record_deinit(&record);
        return true;
    }
    record_deinit(&offer->record);
    extents_deinit(&offer->held);
    offer->record = record;
    offer->record.invalid_at = max64(record.invalid_at, entry->invalid_at);
    read_held(told.held, record.length, &offer->held);
    offer->peer = from->ref;
    offer->hops = message->hops;
    offer->token = token;
    offer->key = key;
    offer->coming = (Extent){told.coming_start, told.coming_end};
    offer->received_at = offer->used_at = node_now(node);
    if (offer->state == OFFER_FAILED || offer->rank != told.rank)
        offer->state = OFFER_OPEN;
    offer->rank = told.rank;

    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (list_is_empty(&fill->readers))
            continue;
        if (offer->rank && offer_suits(offer, fill))
            fill->race.front =
                max64(fill->race.front, extents_next_gap(&offer->held, told.coming_start));
        fill_wake(fill);
    }
    entry_changed(entry);
    return true;
}

static bool is_reachable(const Offer *offer, const Node *node) {
    return offer->state != OFFER_FAILED && !node->paused && peers_find(&node->peers, offer->peer);
}

static bool is_better(const Offer *offer, const Offer *other, const Directives *directives,
                      int64_t now) {
    /* Of two versions the later one counts, fresh or not: the earlier is known to be outdated. */
    if (record_alike(&offer->record, &other->record)) {
        Reuse reuse = record_reuse(&offer->record, directives, now);
        Reuse other_reuse = record_reuse(&other->record, directives, now);
        if (reuse != other_reuse)
            return reuse > other_reuse;
    }
    return offer->record.checked_at > other->record.checked_at;
}

Fill *search_adopt(Entry *entry, Fill *local, const Fields *request, const Directives *directives) {
    int64_t now = node_wall(entry->node);
    bool has_cookie = fields_get(request, "Cookie");
    Offer *best = NULL;
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (is_reachable(offer, entry->node) &&
            (!has_cookie || caching_is_for_everyone(&offer->record.directives)) &&
            (!best || is_better(offer, best, directives, now)) &&
            record_selected_by(&offer->record, &entry->secret, request))
            best = offer;
    }
    if (!best)
        return local;
    if (local) {
        /* Ages gain a little in transit, which must not make a copy seem newer than itself. */
        int64_t margin =
            record_alike(&local->record, &best->record) && !record_is_invalid(&local->record)
                ? CLOCK_JITTER
                : 0;
        if (best->record.checked_at <= local->record.checked_at + margin)
            return local;
        if (record_same(&local->record, &best->record) && !local->record.personal) {
            if (!record_is_invalid(&best->record) &&
                best->record.checked_at >= local->record.invalid_at) {
                record_refresh(&local->record, &best->record);
                saving_update(local);
            }
            return local;
        }
    }
    Record record;
    record_copy(&record, &best->record);
    if (local)
        record.invalid_at = max64(record.invalid_at, local->record.invalid_at);
    return entry_add_fill(entry, &record, request);
}

bool offer_suits(const Offer *offer, const Fill *fill) {
    if (!is_reachable(offer, fill->node) || fill->record.personal ||
        (offer->record.length == ENDLESS && fill->record.length != ENDLESS))
        return false;
    if (fill_is_spliceable(fill))
        return record_same(&fill->record, &offer->record);
    return record_stands_in(&fill->record, &offer->record, fill->exact, node_wall(fill->node));
}

bool offer_leads(const Offer *offer, const Entry *entry, int64_t offset) {
    return offer->rank && offer->rank < entry->rank && offset < offer->coming.end &&
           (offset >= offer->coming.start ||
            extents_next_gap(&offer->held, offset) >= offer->coming.start);
}
