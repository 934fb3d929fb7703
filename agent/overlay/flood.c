#include "overlay/flood.h"

#include "overlay/roles.h"

#include "base/limits.h"
#include "base/number.h"

typedef struct {
    TableItem item;
    List member;
    PeerRef asker;
    PeerRef holder;
} Relay;

/* Where a GUID came from. */
typedef struct {
    Route route;
    bool only_walked; /* so its flood has yet to pass here */
} Trail;

void flood_init(Flood *flood, Peers *peers, int64_t reach) {
    uint64_t seed = (uint64_t)env_random_below(peers->env, INT64_MAX);
    *flood = (Flood){.peers = peers, .reach = reach};
    routes_init(&flood->by_guid, seed);
    routes_init(&flood->by_token, seed);
    table_init(&flood->relays, seed);
    list_init(&flood->relay_list);
}

void flood_deinit(Flood *flood) {
    flood_end_relays(flood, 0);
    routes_deinit(&flood->by_guid);
    routes_deinit(&flood->by_token);
    table_deinit(&flood->relays);
}

static int64_t now_of(const Flood *flood) {
    return env_now(flood->peers->env);
}

typedef struct {
    const Line *line;
    int64_t holder;
    bool is_news;
} Way;

static bool is_named(const void *context, const Peer *peer) {
    (void)context;
    return peer_is_named(peer);
}

static bool is_on_way(const void *context, const Peer *peer) {
    const Way *way = context;
    /* Such a spanning peer tells of no holder beyond it, but can steer the news to them. */
    if (way->is_news && (peer->role & PEER_ROLE_SPANNING) && peer_scheme(peer) != LOOKUP_FLOOD)
        return true;
    for (size_t i = 0; way->line && i < way->line->count; i++) {
        const LineLink *link = &way->line->links[i];
        if (link->neighbour == peer->ref && (!way->holder || link->holder == way->holder))
            return true;
    }
    return false;
}

/* Returns whether anyone was sent the message. */
static bool spread(Flood *flood, const Peer *from, const PeerMessage *message, const Line *line) {
    /* The queries of an agent that joins no campus stay on its subnet. */
    bool stays_on_subnet = from && message->type == PEER_QUERY && peer_is_aloof(from);
    if (stays_on_subnet && (flood->peers->role & PEER_ROLE_SPANNING))
        return peers_spread(flood->peers, from, message, is_named, NULL);
    Way way = {line, message->holder, message->type == PEER_INVALIDATE};
    return peers_spread(flood->peers, from, message,
                        message->flags & PEER_ALONG_LINKS ? is_on_way : NULL, &way);
}

void flood_start(Flood *flood, const PeerMessage *message, const Line *line) {
    Id guid = id_of_bytes(message->guid.data);
    bool is_new = routes_add(&flood->by_guid, &guid, 0, now_of(flood), sizeof(Trail));
    if (spread(flood, NULL, message, line) && is_new && message->type == PEER_QUERY)
        flood->queries.sent++;
}

void flood_note_own(Flood *flood, const PeerMessage *message) {
    Id guid = id_of_bytes(message->guid.data);
    if (routes_add(&flood->by_guid, &guid, 0, now_of(flood), sizeof(Trail)))
        flood->queries.sent += message->type != PEER_INVALIDATE;
}

bool flood_admit(Flood *flood, const Peer *from, const PeerMessage *message) {
    Id guid = id_of_bytes(message->guid.data);
    bool is_new = routes_add(&flood->by_guid, &guid, from->ref, now_of(flood), sizeof(Trail));
    if (message->type != PEER_INVALIDATE)
        ++*(is_new ? &flood->queries.received : &flood->queries.duplicates);
    return is_new;
}

/* False if there is nobody to walk to. */
static bool step_on(Flood *flood, const Peer *from, const PeerMessage *query, const Line *line) {
    Way holders = {line, 0};
    Peer *next = NULL;
    int best = 0;
    int64_t equals = 0;
    LIST_EACH (peer, &flood->peers->up, Peer, member) {
        int merit = peer_is_shunned(peer, true) ? 1 : is_on_way(&holders, peer) ? 2 : 3;
        if (peer == from || !peer_floods(peer))
            continue;
        if (merit < best || peer_backlog(peer) > LINK_BACKLOG_DROP)
            continue;
        equals = merit == best ? equals + 1 : 1;
        best = merit;
        if (env_random_below(flood->peers->env, equals) == 0)
            next = peer;
    }
    if (next)
        peer_send(next, query);
    return next;
}

void flood_walk(Flood *flood, const PeerMessage *query, const Line *line) {
    Id guid = id_of_bytes(query->guid.data);
    Trail *trail = routes_add(&flood->by_guid, &guid, 0, now_of(flood), sizeof(Trail));
    PeerMessage walking = *query;
    walking.flags = PEER_QUERY_WALKS;
    if (trail && step_on(flood, NULL, &walking, line)) {
        trail->only_walked = true;
        flood->queries.sent++;
    }
}

PeerRef flood_receive(Flood *flood, const Peer *from, const PeerMessage *message,
                      const Line *line) {
    bool is_query = message->type == PEER_QUERY;
    bool walks = is_query && (message->flags & PEER_QUERY_WALKS);
    Id guid = id_of_bytes(message->guid.data);
    Trail *known = routes_find(&flood->by_guid, &guid, now_of(flood));
    if (known && !known->only_walked) {
        flood->queries.duplicates += is_query;
        return 0;
    }
    /* A walk of our own that has come back must not be flooded from here. */
    if (known && walks && !known->route.peer) {
        if (message->ttl > 1)
            step_on(flood, from, message, line);
        return 0;
    }
    Trail *trail =
        known ? known : routes_add(&flood->by_guid, &guid, from->ref, now_of(flood), sizeof(Trail));
    flood->queries.received += is_query && !known;
    PeerMessage onward = *message;
    onward.ttl = min64(message->ttl, QUERY_TTL_MAX) - 1;
    bool may_walk_on = walks && !known && onward.ttl > flood->reach;
    trail->only_walked = may_walk_on && env_random_below(flood->peers->env, 2) &&
                         step_on(flood, from, &onward, line);
    if (walks)
        onward.flags &= PEER_QUERY_FROM_AFAR;
    /* The flood of a walk goes to its walkers too, like to anyone else. */
    if (trail->only_walked || (onward.ttl > 0 && spread(flood, walks ? NULL : from, &onward, line)))
        flood->queries.forwarded += is_query;
    return trail->only_walked ? 0 : trail->route.peer;
}

void flood_relay_offer(Flood *flood, const Peer *from, const PeerMessage *offer) {
    Id guid = id_of_bytes(offer->guid.data);
    const Route *back = routes_find(&flood->by_guid, &guid, now_of(flood));
    Peer *asker = back ? peers_find(flood->peers, back->peer) : NULL;
    if (!asker || asker == from)
        return;
    if (offer->hops >= QUERY_TTL_MAX || peer_backlog(asker) > LINK_BACKLOG_DROP)
        return;
    if (offer->type == PEER_OFFER) {
        Id token = id_of_bytes(offer->token.data);
        if (!routes_add(&flood->by_token, &token, from->ref, now_of(flood), sizeof(Route)))
            return;
    }
    PeerMessage onward = *offer;
    onward.hops++;
    peer_send(asker, &onward);
}

void flood_send_end(Flood *flood, PeerRef to, const Id *transfer, PeerEndReason reason) {
    Peer *peer = peers_find(flood->peers, to);
    if (peer)
        peer_send(peer, &(PeerMessage){
                            .type = PEER_END, .transfer = wire_id(transfer), .reason = reason});
}

void flood_relay_get(Flood *flood, Peer *from, const PeerMessage *get) {
    Id token = id_of_bytes(get->token.data);
    Id transfer = id_of_bytes(get->transfer.data);
    Route *route = routes_find(&flood->by_token, &token, now_of(flood));
    Peer *holder = route ? peers_find(flood->peers, route->peer) : NULL;
    if (table_find(&flood->relays, &transfer))
        return;
    if (!holder || holder == from || flood->relays.count >= RELAY_COUNT_MAX) {
        flood_send_end(flood, from->ref, &transfer, holder ? PEER_END_BUSY : PEER_END_EXPIRED);
        return;
    }
    routes_renew(&flood->by_token, route, now_of(flood));
    Relay *relay = NEW(Relay);
    *relay = (Relay){.item.key = transfer, .asker = from->ref, .holder = holder->ref};
    table_insert(&flood->relays, &relay->item);
    list_append(&flood->relay_list, &relay->member);
    peer_send(holder, get);
}

static void drop_relay(Flood *flood, Relay *relay) {
    table_remove(&flood->relays, &relay->item);
    list_remove(&relay->member);
    free(relay);
}

static void break_relay(Flood *flood, Relay *relay) {
    flood_send_end(flood, relay->asker, &relay->item.key, PEER_END_GONE);
    flood_send_end(flood, relay->holder, &relay->item.key, PEER_END_GONE);
    drop_relay(flood, relay);
}

void flood_relay_transfer(Flood *flood, const Peer *from, const PeerMessage *message) {
    Id transfer = id_of_bytes(message->transfer.data);
    Relay *relay = TABLE_FIND(&flood->relays, &transfer, Relay, item);
    if (!relay || (from->ref != relay->asker && from->ref != relay->holder))
        return;
    Peer *to = peers_find(flood->peers, from->ref == relay->asker ? relay->holder : relay->asker);
    if (!to || peer_backlog(to) > LINK_BACKLOG_MAX / 2) {
        break_relay(flood, relay);
        return;
    }
    peer_send(to, message);
    if (message->type == PEER_END)
        drop_relay(flood, relay);
}

void flood_end_relays(Flood *flood, PeerRef peer) {
    LIST_EACH (relay, &flood->relay_list, Relay, member) {
        if (!peer || relay->asker == peer || relay->holder == peer)
            break_relay(flood, relay);
    }
}
