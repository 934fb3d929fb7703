#include "node/lookup/schemes.h"

#include "base/number.h"
#include "node/object/adc.h"
#include "overlay/steering.h"

/* A TTL that is drawn by chance does not show how far a query has come. */
static int64_t draw_ttl(const Node *node) {
    int64_t spread = max64(node->config.query_ttl_most - node->config.query_ttl, 0);
    int64_t for_walk = node->anonymous_only ? spread : 0;
    return min64(node->config.query_ttl + env_random_below(node->env, spread + 1) + for_walk,
                 QUERY_TTL_MAX);
}

void query_forget(Query *query) {
    if (query->entry)
        table_remove(&query->entry->node->searches, &query->item);
    query->entry = NULL;
}

/* A query with a new GUID, whose answers the entry takes. It points to `proof`. */
static PeerMessage query_new(Entry *entry, Id *proof) {
    Node *node = entry->node;
    Query *query = &entry->queries[entry->query_count++ % COUNT_OF(entry->queries)];
    query_forget(query);
    *query =
        (Query){.item.key = env_random_id(node->env), .entry = entry, .sent_at = node_wall(node)};
    table_insert(&node->searches, &query->item);
    *proof = seal_query_proof(&entry->secret, &query->item.key);
    return (PeerMessage){
        .type = PEER_QUERY,
        .guid = wire_id(&query->item.key),
        .id = wire_id(&entry->item.key),
        .ttl = draw_ttl(node),
        .proof = wire_id(proof),
        .rank = entry->rank,
    };
}

/* Likewise, for the caller to send to peers of its choice. */
static PeerMessage query_by_hand(Entry *entry, Id *proof) {
    PeerMessage query = query_new(entry, proof);
    flood_note_own(&entry->node->overlay.flood, &query);
    return query;
}

static Peers *peers_of(const Entry *entry) {
    return &entry->node->overlay.peers;
}

static const Line *line_of(const Entry *entry) {
    return lines_find(&entry->node->overlay.gossip.lines, &entry->item.key);
}

void entry_hold_origin(Entry *entry, int64_t time) {
    entry->origin_held_until = node_now(entry->node) + time;
    entry->expects_holder = true;
}

void entry_await(Entry *entry, PeerRef ref) {
    entry->awaited = ref;
    entry->awaited_since = node_now(entry->node);
}

void entry_await_holder(Entry *entry, PeerRef ref, int64_t links) {
    Node *node = entry->node;
    Peer *peer = peers_find(&node->overlay.peers, ref);
    int64_t bound = max64(links * estimate_bound(&peer->answer_time, 0), ORIGIN_HOLD_MIN);
    entry_await(entry, ref);
    entry_hold_origin(entry, node_prefers_uplink(node) ? bound + ORIGIN_HOLD_FOR_UPLINK
                                                       : min64(bound, node_safe_hold(node)));
    /* Over a slow link a whole answer takes several round trips, and a sign of life only one. */
    bool is_far = estimate_mean(&peer->answer_time, 0) >= FAR_ANSWER_TIME;
    if (is_far && node_now(node) - peer->heard_at >= PROGRESS_INTERVAL && !peer->probed_at)
        peer_prod(peer);
}

bool scheme_flood(Entry *entry) {
    Id proof;
    PeerMessage query = query_new(entry, &proof);
    flood_start(&entry->node->overlay.flood, &query, NULL);
    return true;
}

/* A walk can end at an agent that has just died, so a second one follows if need be. */
bool scheme_walk(Entry *entry) {
    Node *node = entry->node;
    Id proof;
    PeerMessage query = query_new(entry, &proof);
    query.rank = 0;
    entry->directed &= query.ttl > 1;
    entry->origin_held_until = entry->directed ? node_now(node) + WALK_PATIENCE : 0;
    entry->expects_holder = line_of(entry) != NULL;
    if (query.ttl > 1)
        flood_walk(&node->overlay.flood, &query, line_of(entry));
    else
        flood_start(&node->overlay.flood, &query, NULL);
    return true;
}

/* Picks holders behind different neighbours: whole copies of the latest version, near by. None if
 * others had better be asked: those who are still getting it must learn of each other, and a line
 * does not tell which variant we need. */
static size_t pick_holders(Node *node, const Line *line, size_t wanted,
                           const LineLink *picked[SWARM_SOURCES_MAX]) {
    int64_t demerits[LINE_LINKS_MAX];
    for (size_t i = 0; i < line->count; i++) {
        const LineLink *link = &line->links[i];
        if (!link->holding.whole || link->holding.selection != line->links[0].holding.selection)
            return 0;
        demerits[i] = line_outdates(line, link) * QUERY_TTL_MAX + link->distance;
    }
    size_t first = (size_t)env_random_below(node->env, (int64_t)line->count);
    size_t count = 0;
    for (int64_t demerit = 1; demerit <= 2 * (int64_t)QUERY_TTL_MAX && count < wanted; demerit++) {
        for (size_t i = 0; i < line->count && count < wanted; i++) {
            size_t index = (first + i) % line->count;
            const LineLink *link = &line->links[index];
            bool is_last_resort = demerit > QUERY_TTL_MAX;
            if (is_last_resort && count)
                continue;
            bool fits = demerits[index] == demerit && link->distance <= node->config.query_ttl;
            for (size_t j = 0; j < count; j++)
                fits &= picked[j]->neighbour != link->neighbour;
            if (fits && gossip_expect_holder(&node->overlay.gossip, link))
                picked[count++] = link;
        }
    }
    return count;
}

void entry_await_any_holder(Entry *entry) {
    Node *node = entry->node;
    const Line *line = line_of(entry);
    const LineLink *live = NULL;
    for (size_t i = 0; line && i < line->count; i++) {
        const LineLink *link = &line->links[i];
        bool is_live = link->distance <= node->config.query_ttl &&
                       gossip_expect_holder(&node->overlay.gossip, link);
        if (is_live && (!live || link->distance < live->distance))
            live = link;
    }
    if (live)
        entry_await_holder(entry, live->neighbour, live->distance);
}

bool scheme_ask_lines(Entry *entry) {
    const Line *line = line_of(entry);
    if (!line)
        return false;
    const LineLink *holders[SWARM_SOURCES_MAX];
    /* A pursuit has further steps to fall back on. */
    size_t wanted = line->links[0].holding.large ? SWARM_SOURCES_MAX
                    : entry->pursuit             ? 1
                                                 : DIRECTED_HOLDERS;
    size_t count = pick_holders(entry->node, line, wanted, holders);
    if (!count)
        return false;
    entry_await_holder(entry, holders[0]->neighbour, holders[0]->distance);
    Id proof;
    PeerMessage query = query_new(entry, &proof);
    for (size_t i = 0; i < count; i++) {
        /* A relay of an earlier version would drop a parcel. */
        bool wants_body = i == 0 && holders[i]->distance == 1;
        query.flags = PEER_ALONG_LINKS | (wants_body ? PEER_QUERY_WANTS_BODY : 0);
        query.holder = holders[i]->holder;
        query.ttl = holders[i]->distance;
        flood_start(&entry->node->overlay.flood, &query, line);
    }
    return true;
}

static bool is_stranger(const Peer *peer) {
    LookupScheme scheme = peers_scheme(peer->peers);
    if (!peer->discovered)
        return peer_is_named(peer);
    return peer_serves(peer) &&
           (scheme == LOOKUP_ADC ? peer_scheme(peer) != LOOKUP_ADC
                                 : bloom_exchange_is_due_from(peer) && !peer->bloom.count);
}

bool scheme_ask_strangers(Entry *entry) {
    Id proof;
    PeerMessage query = {0};
    Text reached = {0};
    LIST_EACH (peer, &peers_of(entry)->up, Peer, member) {
        if (peer_is_named(peer))
            tags_add(&reached, peer_tag(&peer->id));
    }
    int64_t ttl = 0;
    LIST_EACH (peer, &peers_of(entry)->up, Peer, member) {
        if (!is_stranger(peer) || peer_backlog(peer) > LINK_BACKLOG_DROP)
            continue;
        if (!query.type) {
            query = query_by_hand(entry, &proof);
            ttl = query.ttl;
        }
        query.ttl = peer->discovered ? 1 : ttl;
        query.reached = peer->discovered ? (WireBytes){0} : wire_text(&reached);
        peer_send(peer, &query);
    }
    text_deinit(&reached);
    return query.type;
}

static void add_name(Pursuit *pursuit, uint32_t tag, bool comes_next) {
    size_t place = 0;
    while (place < pursuit->count && pursuit->names[place] != tag)
        place++;
    if (place == LOOKUP_NAMES_MAX || place < pursuit->asked)
        return;
    pursuit->count += place == pursuit->count;
    if (comes_next) {
        pursuit->names[place] = pursuit->names[pursuit->asked];
        place = pursuit->asked;
    }
    pursuit->names[place] = tag;
}

bool pursuit_take_names(Pursuit *pursuit, PeerRef keeper, const Found *found) {
    Entry *entry = pursuit->entry;
    /* The two may have seen a crowd in different orders, so the second is only a fall-back. */
    bool is_first = keeper == pursuit->keepers.refs[0];
    for (size_t i = found->count; i-- > 0;)
        add_name(pursuit, found->tags[i], is_first);
    entry->replicas_told = (size_t)found->replicas;
    pursuit->flags |= found->flags;
    pursuit->crowd = max64(pursuit->crowd, found->crowd);
    pursuit->is_placed |= is_first && found->crowd > 1;
    if (is_first && found->rank > entry->rank)
        entry->rank = found->rank;
    return is_first && found->count;
}

bool scheme_ask_keepers(Entry *entry) {
    Overlay *overlay = &entry->node->overlay;
    Pursuit *pursuit = entry->pursuit;
    pursuit->keepers =
        roster_keepers(rosters_now(&overlay->rosters, CIRCLE_SUBNET), &entry->item.key);
    entry->replicas_told = 0;
    bool waits = false;
    for (size_t i = 0; i < pursuit->keepers.count; i++) {
        Peer *peer = peers_find(&overlay->peers, pursuit->keepers.refs[i]);
        if (!peer) {
            Found found = keeper_seek(&overlay->keeper, NULL, &entry->item.key);
            pursuit_take_names(pursuit, 0, &found);
        } else if (peer_backlog(peer) <= LINK_BACKLOG_DROP) {
            peer_send(peer, &(PeerMessage){.type = PEER_SEEK,
                                           .id = wire_id(&entry->item.key),
                                           .rank = entry->rank});
            if (!waits)
                entry_await(entry, peer->ref);
            waits |= i == 0 || !pursuit->count;
        }
    }
    overlay->flood.queries.sent += waits;
    return waits;
}

bool scheme_ask_blooms(Entry *entry) {
    Pursuit *pursuit = entry->pursuit;
    /* The subnet's holders come before the neighbours, and in a random order. */
    for (int near = 1; near >= 0; near--) {
        LIST_EACH (peer, &peers_of(entry)->up, Peer, member) {
            if (peer->discovered == near && bloom_exchange_names(peer, &entry->item.key))
                add_name(pursuit, peer_tag(&peer->id),
                         near && !env_random_below(entry->node->env, (int64_t)pursuit->count + 1));
        }
    }
    return false;
}

bool scheme_ask_names(Entry *entry) {
    Pursuit *pursuit = entry->pursuit;
    /* Once the first has failed, time counts for more than bytes. */
    bool asks_all = pursuit->asked || (pursuit->flags & PEER_FOUND_ASK_ALL);
    Id proof;
    PeerMessage query = {0};
    while (pursuit->asked < pursuit->count && (asks_all || !query.type)) {
        Peer *peer = peers_find_tag(peers_of(entry), pursuit->names[pursuit->asked++]);
        if (!peer || peer_is_shunned(peer, false) || peer_backlog(peer) > LINK_BACKLOG_DROP)
            continue;
        bool is_first = !query.type;
        if (is_first)
            query = query_by_hand(entry, &proof);
        bool beyond = pursuit->flags & PEER_FOUND_BEYOND;
        query.flags = beyond ? PEER_ALONG_LINKS : is_first ? PEER_QUERY_WANTS_BODY : 0;
        query.ttl = beyond ? query.ttl : 0;
        if (!entry->origin_held_until && peer_expect_answer(peer))
            entry_await_holder(entry, peer->ref, 1);
        else if (is_first)
            entry_await(entry, peer->ref);
        peer_send(peer, &query);
    }
    return query.type;
}

bool scheme_ask_subnet(Entry *entry) {
    Id proof;
    PeerMessage query = query_by_hand(entry, &proof);
    query.flags = PEER_STEERED | PEER_QUERY_FOR_NEIGHBOURS;
    query.ttl = 2;
    LIST_EACH (peer, &peers_of(entry)->up, Peer, member) {
        if (peer->discovered && peer_backlog(peer) <= LINK_BACKLOG_DROP)
            peer_send(peer, &query);
    }
    return peers_of(entry)->near_count;
}

bool scheme_ask_beyond(Entry *entry) {
    Overlay *overlay = &entry->node->overlay;
    if (!overlay->campus.count)
        return false;
    Id proof;
    PeerMessage query = query_by_hand(entry, &proof);
    query.flags = PEER_QUERY_WANTS_BODY;
    return steer_beyond(overlay, &query);
}

bool scheme_explore(Entry *entry) {
    Overlay *overlay = &entry->node->overlay;
    const NeighbourConfig *config = &overlay->neighbours.config;
    bool is_off_by_default = config->count < 0 && peers_scheme(&overlay->peers) == LOOKUP_INTER_S;
    if (!overlay->neighbours.count || !config->explore_percent || is_off_by_default)
        return false;
    Id proof;
    PeerMessage query = query_by_hand(entry, &proof);
    query.flags = PEER_STEERED | PEER_QUERY_EXPLORES;
    query.ttl = config->explore_hops;
    return steer_to_neighbours(overlay, NULL, &query);
}

bool scheme_entrust(Entry *entry) {
    const Commission *commission = entry->pursuit->commission;
    Peer *peer = commission ? adc_next_hop(entry, commission->visited) : NULL;
    /* What may not be entrusted, or goes nowhere else, may still be held. */
    if (!commission)
        return scheme_ask_subnet(entry);
    if (!peer || !peer_expect_answer(peer))
        return false;
    Text visited = {0};
    text_append(&visited, commission->visited.data, commission->visited.size);
    tags_add(&visited, peer_tag(&peers_of(entry)->id));
    Id proof;
    PeerMessage query = query_by_hand(entry, &proof);
    query.type = PEER_ENTRUST;
    query.flags = PEER_QUERY_WANTS_BODY;
    query.ttl = 0;
    query.url = (WireBytes){(const uint8_t *)commission->url, strlen(commission->url)};
    query.codings =
        (WireBytes){(const uint8_t *)commission->codings.data, commission->codings.size};
    query.reached = wire_text(&visited);
    peer_send(peer, &query);
    text_deinit(&visited);
    entry->pursuit->keepers = (Keepers){{peer->ref}, 1};
    entry_await_holder(entry, peer->ref, 1);
    return true;
}
