#include "node/news/coherency.h"

#include "base/number.h"
#include "http/date.h"
#include "node/object/persist.h"
#include "node/object/summary.h"
#include "node/object/verify.h"
#include "overlay/steering.h"

static const Line *line_of(const Node *node, const Id *id) {
    return lines_find(&node->overlay.gossip.lines, id);
}

/* Whether this agent is told of every copy. */
static bool knows_all_lines(const Node *node) {
    return peers_scheme(&node->overlay.peers) == LOOKUP_FLOOD;
}

/* TTL-PI-C follows the cache line's links; TTL-PI-A and TTL-PI-N flood. */
static void tell(Node *node, PeerMessage *message, bool along_links) {
    Id id = id_of_bytes(message->id.data);
    message->type = PEER_INVALIDATE;
    message->ttl = node->config.query_ttl;
    if (along_links || node->config.coherency == COHERENCY_CONSERVATIVE)
        message->flags = PEER_ALONG_LINKS;
    if (node->paused || node->config.coherency == COHERENCY_TTL)
        return;
    if (message->flags && !knows_all_lines(node))
        steer_news(&node->overlay, message);
    else
        flood_start(&node->overlay.flood, message, line_of(node, &id));
}

static void invalidate_all(Node *node, const Id *id) {
    Entry *entry = entry_open(node, id);
    entry_invalidate(entry);
    entry_release(&entry);
    lines_outdate(&node->overlay.gossip.lines, id, NULL);
}

void coherency_on_change(Node *node, const Url *url, bool discreet) {
    Id id = entry_id_of(url, NULL);
    Id guid = env_random_id(node->env);
    invalidate_all(node, &id);
    /* The entry may not last, and a peer that the news misses still offers the old version. */
    routes_add(&node->disputed, &id, 0, node_now(node), sizeof(Route));
    if (!node_keeps_home(node, url_bare_host(url)))
        tell(node, &(PeerMessage){.guid = wire_id(&guid), .id = wire_id(&id)},
             discreet || url->secure);
}

static Key news_key(const Entry *entry, const Id *guid) {
    return crypto_derive(&entry->secret, "nearcache news", guid->bytes, sizeof guid->bytes);
}

/* `holding` is what the origin has now. With `fill`, copies of that version can be refreshed. */
static void tell_holding(Node *node, const Id *id, const Holding *holding, const Fill *fill,
                         bool along_links) {
    Id guid = env_random_id(node->env);
    PeerLine line = {0};
    holding_to_wire(holding, node_wall(node), &line);
    uint8_t encoded[PEER_LINE_SIZE_MAX];
    PeerMessage message = {
        .type = PEER_INVALIDATE,
        .guid = wire_id(&guid),
        .id = wire_id(id),
        .lines = {encoded, peer_line_encode(&line, encoded)},
    };
    if (fill && fill->record.field_lines.size <= SHARED_HEAD_SIZE_MAX) {
        PeerOffer news = {0};
        Key key = news_key(fill->entry, &guid);
        record_to_offer(&fill->record, node_wall(node), &news);
        seal_fields(&node->sealer, &key, &message, &peer_offer_schema, &news);
    }
    lines_outdate(&node->overlay.gossip.lines, id, holding);
    tell(node, &message, along_links);
}

static bool others_differ(const Entry *entry, const Holding *holding) {
    const Line *line = line_of(entry->node, &entry->item.key);
    for (size_t i = 0; line && i < line->count; i++) {
        if (!line->links[i].holding.stale &&
            holding_is_outdated_by(&line->links[i].holding, holding, 0))
            return true;
    }
    return false;
}

void coherency_on_fetched(Fill *fill, bool replaces) {
    /* Bloom filters tell of no versions, so whoever may hold it is told of this one. */
    LookupScheme scheme = peers_scheme(&fill->node->overlay.peers);
    bool knows_versions = scheme == LOOKUP_FLOOD || scheme == LOOKUP_DIRECTED;
    bool may_be_held = !fill->entry->searched_at || !list_is_empty(&fill->entry->offers);
    bool is_blind = !knows_versions && may_be_held;
    if (!fill_is_shareable(fill))
        return;
    if (!replaces && !is_blind && !line_of(fill->node, &fill->entry->item.key))
        return;
    Holding holding = holding_of_fill(fill);
    /* Without a validator, every response of a crowd would seem to outdate the others. */
    bool tells_apart = validators_present(&fill->record.response.fields, fill->record.checked_at);
    if (replaces || (tells_apart && others_differ(fill->entry, &holding)))
        tell_holding(fill->node, &fill->entry->item.key, &holding, NULL, false);
    else if (tells_apart && is_blind)
        tell_holding(fill->node, &fill->entry->item.key, &holding, NULL, true);
}

void coherency_on_confirmed(Fill *fill, int64_t age) {
    if (!fill_is_shareable(fill) || fill->retired)
        return;
    if (knows_all_lines(fill->node) && !line_of(fill->node, &fill->entry->item.key))
        return;
    /* Some clients validate every time; a copy that was nearly new is not worth the news. */
    const Record *record = &fill->record;
    bool worth_it = record->lifetime > 0 && !record->directives.no_cache &&
                    age >= record->lifetime / REFRESH_AGE_SHARE;
    Holding holding = holding_of_fill(fill);
    bool differ = others_differ(fill->entry, &holding);
    if (worth_it || differ)
        tell_holding(fill->node, &fill->entry->item.key, &holding, worth_it ? fill : NULL, !differ);
}

void coherency_on_withdrawn(Fill *fill, bool discreet) {
    if (!fill_is_shareable(fill))
        return;
    Holding holding = holding_of_fill(fill);
    holding.version = 0;
    holding.checked_at = node_wall(fill->node);
    tell_holding(fill->node, &fill->entry->item.key, &holding, NULL, discreet);
}

void coherency_on_line_changed(Node *node, const Id *id) {
    const Line *line = knows_all_lines(node) ? NULL : line_of(node, id);
    for (size_t i = 0; line && i < line->count; i++) {
        Holding news = line->links[i].holding;
        for (size_t j = 0; news.whole && !news.stale && j < line->count; j++) {
            const Holding *old = &line->links[j].holding;
            if (old->whole && !old->stale &&
                holding_is_outdated_by(old, &news, 2 * (int64_t)CLOCK_JITTER))
                tell_holding(node, id, &news, NULL, true);
        }
    }
}

/* Just after the record's own check, and so far before the news that the new version passes. */
static int64_t barrier_for(const Record *record, const Holding *news) {
    return max64(record->checked_at + 1, news->checked_at - CLOCK_JITTER);
}

void coherency_check_offered(const Entry *entry, Record *record) {
    if (!entry->news.holding.checked_at)
        return;
    Holding holding = holding_of_record(entry, record);
    if (holding_is_outdated_by(&holding, &entry->news.holding, 0))
        record->invalid_at = max64(record->invalid_at, barrier_for(record, &entry->news.holding));
}

static void outdate(Fill *fill, const Holding *news, int64_t margin) {
    Holding holding = holding_of_fill(fill);
    if (holding_is_outdated_by(&holding, news, margin))
        fill_invalidate(fill, barrier_for(&fill->record, news));
}

void coherency_check(Fill *fill) {
    const Line *line = line_of(fill->node, &fill->entry->item.key);
    if (!line || fill->node->config.coherency == COHERENCY_TTL)
        return;
    if (!list_is_empty(&fill->sources) || record_is_invalid(&fill->record) ||
        !fill_is_shareable(fill))
        return;
    for (size_t i = 0; i < line->count; i++) {
        if (!line->links[i].holding.stale)
            outdate(fill, &line->links[i].holding, 2 * (int64_t)CLOCK_JITTER);
    }
}

/* A message does not show how long it was under way, or that it is a replay. The origin's own Date
 * does: it says, to the second, how long after our check the other one was made. */
static void refresh(Fill *fill, Record *news) {
    Record *record = &fill->record;
    int64_t ours = 0;
    int64_t theirs = 0;
    if (!fill_is_shareable(fill) || record->by_digest || verify_is_strict(fill->entry))
        return;
    if (!record_same(record, news))
        return;
    if (!http_date_of(&record->response.fields, "Date", record->checked_at, &ours) ||
        !http_date_of(&news->response.fields, "Date", record->checked_at, &theirs) ||
        theirs <= ours)
        return;
    int64_t dated = record->checked_at + theirs - ours;
    news->checked_at = min64(news->checked_at, dated + SECOND);
    if (news->checked_at <= record->checked_at ||
        min64(news->checked_at, dated - SECOND) < record->invalid_at)
        return;
    record_refresh(record, news);
    record->tainted |= !record->verified;
    persist_update(fill);
    entry_changed(fill->entry);
}

void coherency_on_loaded(Entry *entry) {
    News *news = &entry->news;
    if (!news->holding.checked_at || !entry->host)
        return;
    Node *node = entry->node;
    Key key = news_key(entry, &news->guid);
    PeerMessage message = {.type = PEER_INVALIDATE, .sealed = wire_text(&news->sealed)};
    PeerOffer told = {0};
    Record record;
    bool refreshes = news->sealed.size &&
                     unseal_fields(&node->sealer, &key, &message, &peer_offer_schema, &told) &&
                     record_from_offer(&record, &told, news->received_at);
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill->retired)
            continue;
        outdate(fill, &news->holding, 0);
        if (refreshes && !record_is_invalid(&record))
            refresh(fill, &record);
    }
    LIST_EACH (offer, &entry->offers, Offer, member)
        coherency_check_offered(entry, &offer->record);
    if (refreshes)
        record_deinit(&record);
}

void coherency_receive(Node *node, Peer *from, PeerMessage *message) {
    Id id = id_of_bytes(message->id.data);
    if (!node_serves(node))
        message->ttl = 0;
    if (!steer_receive(&node->overlay, from, message) || node->config.coherency == COHERENCY_TTL)
        return;
    if (!entry_is_within_reach(node, &id) || message->sealed.size > 2 * SHARED_HEAD_SIZE_MAX)
        return;
    WireBytes holdings = message->lines;
    PeerLine line;
    if (!peer_line_take(&holdings, &line)) {
        invalidate_all(node, &id);
        return;
    }
    Holding holding = holding_from_wire(&line, node_wall(node));
    lines_outdate(&node->overlay.gossip.lines, &id, &holding);
    Entry *entry = entry_open(node, &id);
    News *news = &entry->news;
    /* There is room for one piece of news to wait for the store; two may be of two variants. */
    if (entry->state != ENTRY_LOADED && news->holding.checked_at &&
        news->holding.selection != holding.selection)
        entry_invalidate(entry);
    if (holding.checked_at > news->holding.checked_at ||
        holding.selection != news->holding.selection) {
        text_deinit(&news->sealed);
        *news = (News){holding, id_of_bytes(message->guid.data), node_wall(node)};
        text_append(&news->sealed, message->sealed.data, message->sealed.size);
        coherency_on_loaded(entry);
    }
    entry_release(&entry);
}

int64_t coherency_popularity(const Entry *entry) {
    bool adapts = entry->node->config.coherency == COHERENCY_ADAPTIVE;
    return adapts ? (int64_t)replicas_elsewhere(entry) + 1 : 0;
}
