#include "node/search.h"

#include "base/number.h"
#include "node/check.h"
#include "node/coherency.h"
#include "node/saving.h"

static void forget_query(Query *query) {
    if (query->entry)
        table_remove(&query->entry->node->searches, &query->item);
    query->entry = NULL;
}

/* Lower is better: a whole copy of the latest version, near by. */
static int64_t demerit_of(const Line *line, const LineLink *link) {
    bool outdated = link->head.stale;
    for (size_t i = 0; i < line->count; i++)
        outdated |= head_is_outdated_by(&link->head, &line->links[i].head, 0);
    return outdated * QUERY_TTL_MAX + link->distance;
}

/* Picks holders behind different neighbours. None if everybody had better be asked: those who are
 * still getting it must learn of each other, and a line does not tell which variant we need. */
static size_t pick_holders(Node *node, const Line *line,
                           const LineLink *picked[SWARM_SOURCES_MAX]) {
    for (size_t i = 0; i < line->count; i++) {
        if (!line->links[i].head.whole ||
            line->links[i].head.selection != line->links[0].head.selection)
            return 0;
    }
    size_t wanted = line->links[0].head.large ? SWARM_SOURCES_MAX : DIRECTED_HOLDERS;
    size_t first = (size_t)env_random_below(node->env, (int64_t)line->count);
    int64_t demerits[LINE_LINKS_MAX];
    for (size_t i = 0; i < line->count; i++)
        demerits[i] = demerit_of(line, &line->links[i]);
    size_t count = 0;
    for (int64_t demerit = 1; demerit <= 2 * (int64_t)QUERY_TTL_MAX && count < wanted; demerit++) {
        for (size_t i = 0; i < line->count && count < wanted; i++) {
            size_t index = (first + i) % line->count;
            const LineLink *link = &line->links[index];
            bool fits = demerits[index] == demerit && link->distance <= node->config.query_ttl &&
                        (demerit <= QUERY_TTL_MAX || !count);
            for (size_t j = 0; j < count; j++)
                fits &= picked[j]->neighbour != link->neighbour;
            if (fits && gossip_expect_holder(&node->gossip, link))
                picked[count++] = link;
        }
    }
    return count;
}

static bool names_live_holder(Node *node, const Line *line) {
    bool live = false;
    for (size_t i = 0; line && i < line->count; i++)
        live |= line->links[i].distance <= node->config.query_ttl &&
                gossip_expect_holder(&node->gossip, &line->links[i]);
    return live;
}

/* A TTL that is drawn by chance does not show how far a query has come. */
static int64_t draw_ttl(const Node *node) {
    int64_t spread = max64(node->config.query_ttl_most - node->config.query_ttl, 0);
    int64_t for_walk = node->anonymous_only ? spread : 0;
    return min64(node->config.query_ttl + env_random_below(node->env, spread + 1) + for_walk,
                 QUERY_TTL_MAX);
}

/* A walk can end at an agent that has just died, so a second one follows if need be. */
static void send_anonymously(Entry *entry, PeerMessage *query, const Line *line, bool is_first) {
    Node *node = entry->node;
    query->rank = 0;
    entry->directed = is_first && query->ttl > 1;
    entry->origin_held_until = entry->directed ? node_now(node) + WALK_PATIENCE : 0;
    entry->expects_holder = line != NULL;
    if (query->ttl > 1)
        flood_walk(&node->flood, query, line);
    else
        flood_start(&node->flood, query, NULL);
}

static void send_query(Entry *entry, bool may_direct, bool may_hold) {
    Node *node = entry->node;
    Query *query = &entry->queries[entry->query_count++ % COUNT_OF(entry->queries)];
    forget_query(query);
    *query =
        (Query){.item.key = env_random_id(node->env), .entry = entry, .sent_at = node_wall(node)};
    table_insert(&node->searches, &query->item);
    Id proof = seal_query_proof(&entry->secret, &query->item.key);
    PeerMessage message = {
        .type = PEER_QUERY,
        .guid = wire_id(&query->item.key),
        .id = wire_id(&entry->item.key),
        .ttl = draw_ttl(node),
        .proof = wire_id(&proof),
        .rank = entry->rank,
    };
    const Line *line = lines_find(&node->gossip.lines, &entry->item.key);
    entry->searched_at = node_now(node);
    if (node->anonymous_only) {
        send_anonymously(entry, &message, line, may_direct);
        return;
    }
    const LineLink *holders[SWARM_SOURCES_MAX];
    size_t count = line && may_direct ? pick_holders(node, line, holders) : 0;
    entry->directed = count > 0;
    if (may_hold)
        entry->origin_held_until =
            count || names_live_holder(node, line) ? node_now(node) + ORIGIN_HOLD : 0;
    entry->expects_holder = entry->origin_held_until;
    if (!count)
        flood_start(&node->flood, &message, NULL);
    for (size_t i = 0; i < count; i++) {
        message.flags = PEER_ALONG_LINKS;
        message.holder = holders[i]->holder;
        message.ttl = holders[i]->distance;
        flood_start(&node->flood, &message, line);
    }
}

static bool may_query(Entry *entry, int64_t pause) {
    Node *node = entry->node;
    if (!entry->rank)
        entry->rank = node->anonymous_only ? RANK_LAST : peers_draw_rank(&node->peers);
    /* What could not be taken is not asked for. */
    bool could_take = entry->digest.kind || !check_is_strict(entry);
    LIST_EACH (fill, &entry->fills, Fill, member)
        could_take |= check_admits_peers(fill);
    return could_take && !node->paused && node->peers.up_count &&
           (!entry->searched_at || node_now(node) - entry->searched_at >= pause);
}

void search_start(Entry *entry) {
    if (may_query(entry, QUERY_REPEAT_MIN))
        send_query(entry, true, true);
}

void search_again(Entry *entry) {
    if (may_query(entry, entry->directed ? 0 : QUERY_REPEAT_MIN))
        send_query(entry, false, true);
}

void search_widen(Entry *entry) {
    if (entry->directed && may_query(entry, 0))
        send_query(entry, false, false);
}

int64_t search_deadline(const Entry *entry) {
    if (!entry->searched_at)
        return 0;
    /* A holder that is known of may need its disk to wake. */
    return entry->searched_at + QUERY_PATIENCE +
           (entry->expects_holder && list_is_empty(&entry->offers) ? STORE_PATIENCE : 0);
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
    for (size_t i = 0; i < COUNT_OF(entry->queries); i++)
        forget_query(&entry->queries[i]);
    entry->searched_at = 0;
    entry->directed = false;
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
    const Query *query = TABLE_FIND(&node->searches, &guid, Query, item);
    if (!query)
        return false;
    Entry *entry = query->entry;
    /* An offer that was long under way must not pass for younger than it is. */
    int64_t sent_by = min64(node_wall(node), query->sent_at + SECOND);
    Id token = id_of_bytes(message->token.data);
    Key key = seal_exchange_key(&entry->secret, &guid, &token);
    PeerOffer told = {0};
    Record record;
    if (!unseal_fields(&node->sealer, &key, message, &peer_offer_schema, &told) ||
        told.length >= ENDLESS)
        return true;
    /* A digest covers the body alone, so of such an offer only the length is heeded. */
    if (entry->digest.kind) {
        record_init_by_digest(&record, told.flags & PEER_OFFER_LENGTH_KNOWN ? told.length : ENDLESS,
                              node_wall(node));
        record.origin_rate = min64(told.origin_rate, 64 * GIB);
    } else if (!record_from_offer(&record, &told, sent_by)) {
        return true;
    }
    Offer *offer = place_for(entry, told.copy);
    if (!offer) {
        record_deinit(&record);
        return true;
    }
    record_deinit(&offer->record);
    extents_deinit(&offer->held);
    offer->record = record;
    offer->record.invalid_at = max64(record.invalid_at, entry->invalid_at);
    coherency_check_offered(entry, &offer->record);
    read_held(told.held, record.length, &offer->held);
    offer->peer = from->ref;
    offer->hops = message->hops;
    offer->token = token;
    offer->key = key;
    offer->coming = (Extent){told.coming_start, told.coming_end};
    offer->received_at = offer->used_at = node_now(node);
    if (offer->state >= OFFER_SILENT || offer->rank != told.rank)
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
    const Peer *peer = peers_find(&node->peers, offer->peer);
    return offer->state != OFFER_FAILED && !node->paused && peer &&
           (offer->state != OFFER_SILENT || peer->heard_at > offer->used_at) &&
           !peer_is_shunned(peer, offer->hops > 0);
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

Fill *search_adopt(Entry *entry, Fill *local, const Fields *request, const Demand *demand) {
    int64_t now = node_wall(entry->node);
    bool has_cookie = fields_get(request, "Cookie");
    /* The head must then be the origin's. */
    if ((check_is_strict(entry) && !entry->digest.kind) ||
        routes_find(&entry->node->disputed, &entry->item.key, node_now(entry->node)))
        return local;
    Offer *best = NULL;
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (is_reachable(offer, entry->node) &&
            (!has_cookie || caching_is_for_everyone(&offer->record.directives)) &&
            (!best || is_better(offer, best, demand, now)) &&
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
                local->record.tainted |= !local->record.verified;
                saving_update(local);
            }
            return local;
        }
    }
    Record record;
    record_copy(&record, &best->record);
    if (local)
        record.invalid_at = max64(record.invalid_at, local->record.invalid_at);
    record.tainted = true;
    record.kept_home = entry->node->anonymous_only;
    Fill *fill = entry_add_fill(entry, &record, request);
    if (entry->digest.kind)
        check_expect(fill, &entry->digest);
    if (fill->record.length == 0)
        check_note_supplier(fill, best->peer, best->hops);
    return fill;
}

bool offer_suits(const Offer *offer, const Fill *fill) {
    if (!is_reachable(offer, fill->node) || fill->record.personal || !check_admits_peers(fill) ||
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
