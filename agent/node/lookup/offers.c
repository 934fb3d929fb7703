#include "node/lookup/offers.h"

#include "base/number.h"
#include "http/packing.h"
#include "node/news/coherency.h"
#include "node/object/adc.h"
#include "node/object/persist.h"
#include "node/object/verify.h"

static void offer_free(Offer *offer) {
    list_remove(&offer->member);
    record_deinit(&offer->record);
    extents_deinit(&offer->held);
    slice_release(&offer->body);
    free(offer);
}

void offers_drop(Entry *entry) {
    LIST_EACH (offer, &entry->offers, Offer, member)
        offer_free(offer);
}

static void read_held(WireBytes numbers, int64_t length, Extents *held) {
    int64_t end = 0;
    int64_t gap = 0;
    int64_t size = 0;
    while (held->count < OFFER_EXTENTS_MAX && wire_take_number(&numbers, &gap) &&
           wire_take_number(&numbers, &size)) {
        if (end + gap + size > length)
            return;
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
        if (!offer->users && offer->state == OFFER_FAILED)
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

/* Makes `told` as an OFFER would have it. It then points into `lines` too. */
static bool open_parcel(WireBytes *plain, int64_t size, PeerOffer *told, Text *lines) {
    static const Id no_selection;
    if (size > PARCEL_SIZE_MAX || size > (int64_t)plain->size)
        return false;
    WireBytes head = {plain->data, plain->size - (size_t)size};
    *plain = (WireBytes){head.data + head.size, (size_t)size};
    if (!wire_decode(&peer_offer_schema, head, told) ||
        !fields_unpack((Span){(const char *)told->packed.data, told->packed.size}, lines))
        return false;
    told->fields = wire_text(lines);
    told->length = size;
    told->flags |= PEER_OFFER_LENGTH_KNOWN;
    told->held = (WireBytes){0};
    told->rank = told->coming_start = told->coming_end = 0;
    if (!told->selection.size)
        told->selection = wire_id(&no_selection);
    return true;
}

static bool read_record(const Query *query, const PeerOffer *told, Record *record) {
    int64_t now = node_wall(query->entry->node);
    if (told->length >= ENDLESS)
        return false;
    /* An offer that was long under way must not pass for younger than it is. */
    if (!query->entry->digest.kind)
        return record_from_offer(record, told, min64(now, query->sent_at + SECOND));
    /* A digest covers the body alone, so of such an offer only the length is heeded. */
    record_init_by_digest(record, told->flags & PEER_OFFER_LENGTH_KNOWN ? told->length : ENDLESS,
                          now);
    record->origin_rate = min64(told->origin_rate, 64 * GIB);
    return true;
}

/* Without floods, the clocks that ranks come from are out of step. So a newcomer that finds itself
 * ranked before an agent that is well under way goes behind it. */
static void step_back(Entry *entry, const Offer *offer) {
    Peers *peers = &entry->node->overlay.peers;
    int64_t ours = 0;
    LIST_EACH (fill, &entry->fills, Fill, member)
        ours = max64(ours, fill->retired ? 0 : extents_size(&fill->held));
    bool is_newcomer = entry->pursuit && list_is_empty(&entry->askers);
    if (is_newcomer && offer->rank > entry->rank && extents_size(&offer->held) > ours)
        entry->rank = peers_draw_rank_after(peers, offer->rank);
}

/* What the lookup scheme learns from the first answer, and from each. */
static void note_holder(Entry *entry, Peer *from, const Offer *offer, const PeerOffer *told) {
    Overlay *overlay = &entry->node->overlay;
    if (!offer->hops && !offer->rank && !entry->node->anonymous_only)
        bloom_exchange_check(from, &entry->item.key);
    if (entry->offers.next != entry->offers.previous)
        return;
    adc_note_resolver(entry, told->resolver);
    if (offer->address.size && !entry->node->anonymous_only)
        neighbours_note_hit(&overlay->neighbours, &offer->address);
}

static void wake_fills(Entry *entry, Offer *offer) {
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (list_is_empty(&fill->readers))
            continue;
        if (offer->rank && offer_suits(offer, fill))
            fill->front = max64(fill->front, extents_next_gap(&offer->held, offer->coming.start));
        offer->is_ahead = offer->rank && offer->coming.start > 0 &&
                          !extents_has(&fill->held, offer->coming.start - 1);
        fill_wake(fill);
    }
    entry_changed(entry);
}

/* NULL if it is unsound, or there is no room. */
static Offer *take_offer(const Query *query, const PeerOffer *told) {
    Entry *entry = query->entry;
    Record record;
    if (!read_record(query, told, &record))
        return NULL;
    Offer *offer = place_for(entry, told->copy);
    if (!offer) {
        record_deinit(&record);
        return NULL;
    }
    record_deinit(&offer->record);
    extents_deinit(&offer->held);
    offer->record = record;
    offer->record.invalid_at = max64(record.invalid_at, entry->invalid_at);
    coherency_check_offered(entry, &offer->record);
    read_held(told->held, record.length, &offer->held);
    offer->coming = (Extent){told->coming_start, told->coming_end};
    offer->received_at = offer->used_at = node_now(entry->node);
    offer->state = OFFER_OPEN;
    offer->same_as = 0;
    if (offer->rank != told->rank)
        offer->retry_at = offer->rated_at = 0;
    offer->rank = told->rank;
    offer->is_amiss = false;
    offer->address = address_from_wire(told->address);
    return offer;
}

bool offer_shorten(Offer *offer, const Node *node) {
    const Peer *direct = offer->hops && !offer->body.blob && !node->anonymous_only
                             ? peers_find_address(&node->overlay.peers, &offer->address)
                             : NULL;
    if (direct) {
        offer->peer = direct->ref;
        offer->hops = 0;
    }
    return direct;
}

bool offers_receive(Node *node, Peer *from, const PeerMessage *message) {
    Id guid = id_of_bytes(message->guid.data);
    const Query *query = TABLE_FIND(&node->searches, &guid, Query, item);
    if (!query)
        return false;
    Entry *entry = query->entry;
    bool is_parcel = message->type == PEER_PARCEL;
    Id token = is_parcel ? (Id){{0}} : id_of_bytes(message->token.data);
    Key key = seal_exchange_key(&entry->secret, &guid, &token);
    WireBytes plain;
    PeerOffer told = {0};
    Text lines = {0};
    bool is_sound = unseal_bytes(&node->sealer, &key, message, &plain) &&
                    (is_parcel ? open_parcel(&plain, message->offset, &told, &lines)
                               : wire_decode(&peer_offer_schema, plain, &told));
    /* A parcel is never renewed, and no number on the wire is negative. */
    if (is_parcel)
        told.copy = -node->next_key++;
    Offer *offer = is_sound ? take_offer(query, &told) : NULL;
    text_deinit(&lines);
    if (!offer)
        return true;
    offer->peer = from->ref;
    offer->hops = message->hops;
    offer->token = token;
    offer->key = key;
    if (is_parcel) {
        offer->body = slice_copy(plain.data, plain.size);
        extents_add(&offer->held, 0, told.length);
    }
    if (from->ref == entry->awaited && !offer->hops && !offer->rank) {
        peer_note_answer(from, entry->awaited_since);
        entry->awaited = 0;
    }
    note_holder(entry, from, offer, &told);
    offer_shorten(offer, node);
    step_back(entry, offer);
    wake_fills(entry, offer);
    return true;
}

static bool is_reachable(const Offer *offer, const Node *node) {
    const Peer *peer = peers_find(&node->overlay.peers, offer->peer);
    if (offer->state == OFFER_FAILED || node->paused || !peer)
        return false;
    if (offer->state == OFFER_SILENT && peer->heard_at <= offer->used_at)
        return false;
    return !peer_is_shunned(peer, offer->hops > 0);
}

static bool is_better(const Offer *offer, const Offer *other, const Demand *demand, int64_t now) {
    /* Of two versions the later one counts, fresh or not: the earlier is known to be outdated. */
    if (record_alike(&offer->record, &other->record)) {
        Reuse reuse = record_reuse(&offer->record, demand, now);
        Reuse other_reuse = record_reuse(&other->record, demand, now);
        if (reuse != other_reuse)
            return reuse > other_reuse;
    }
    return offer->record.checked_at > other->record.checked_at;
}

bool offers_may_do(const Entry *entry) {
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (!offer->is_amiss)
            return true;
    }
    return false;
}

Fill *offers_adopt(Entry *entry, Fill *local, const HttpRequest *http, const Demand *demand) {
    const Fields *request = &http->fields;
    int64_t now = node_wall(entry->node);
    /* The head must then be the origin's. */
    if ((verify_is_strict(entry) && !entry->digest.kind) ||
        routes_find(&entry->node->disputed, &entry->item.key, node_now(entry->node)))
        return local;
    Offer *best = NULL;
    LIST_EACH (offer, &entry->offers, Offer, member) {
        bool is_selected = record_selected_by(&offer->record, &entry->secret, request);
        offer->is_amiss |= !is_selected || record_reuse(&offer->record, demand, now) != REUSE_FRESH;
        if (!is_selected || !is_reachable(offer, entry->node) ||
            !entry_may_lend(&offer->record, request))
            continue;
        if (!best || is_better(offer, best, demand, now))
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
                local->record.tainted |= !local->record.verified;
                persist_update(local);
            }
            return local;
        }
    }
    Record record;
    record_copy(&record, &best->record);
    if (local)
        record.invalid_at = max64(record.invalid_at, local->record.invalid_at);
    record.tainted = true;
    record.for_peer = http->for_peer;
    record.kept_home = entry->node->anonymous_only;
    Fill *fill = entry_add_fill(entry, &record, request);
    if (entry->digest.kind)
        verify_expect(fill, &entry->digest);
    if (fill->record.length == 0)
        verify_note_supplier(fill, best->peer, best->hops);
    return fill;
}

bool offer_suits(Offer *offer, const Fill *fill) {
    if (!is_reachable(offer, fill->node) || fill->record.personal || !verify_admits_peers(fill))
        return false;
    if (offer->record.length == ENDLESS && fill->record.length != ENDLESS)
        return false;
    if (!fill_is_spliceable(fill))
        return record_stands_in(&fill->record, &offer->record, fill->exact, node_wall(fill->node));
    if (offer->same_as != fill->key && record_same(&fill->record, &offer->record))
        offer->same_as = fill->key;
    return offer->same_as == fill->key;
}
