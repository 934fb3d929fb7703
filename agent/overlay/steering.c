#include "overlay/steering.h"

#include "base/number.h"

static bool send_on(Peer *peer, const PeerMessage *message) {
    if (!peer || message->ttl < 1)
        return false;
    if (message->type == PEER_QUERY && peer_backlog(peer) > LINK_BACKLOG_DROP)
        return false;
    peer_send(peer, message);
    return true;
}

static const Line *line_for(const Overlay *overlay, const PeerMessage *message) {
    Id id = id_of_bytes(message->id.data);
    return lines_find(&overlay->gossip.lines, &id);
}

static bool knows_nothing_of_subnet(const Overlay *overlay) {
    LookupScheme scheme = peers_scheme(&overlay->peers);
    return scheme == LOOKUP_INTER_S || scheme == LOOKUP_ADC;
}

/* The best holder of each variant, since a line does not tell which one the asker needs. Both
 * keepers pick the same for one query, so only one body comes back. Returns their count. */
static size_t pick_holders(const Overlay *overlay, const Peer *from, const PeerMessage *query,
                           bool anywhere, const LineLink *picked[OFFER_VARIANTS_MAX]) {
    const Line *line = line_for(overlay, query);
    Id guid = id_of_bytes(query->guid.data);
    uint64_t scores[OFFER_VARIANTS_MAX];
    size_t count = 0;
    for (size_t i = 0; line && i < line->count; i++) {
        const LineLink *link = &line->links[i];
        const Peer *via = peers_find(&overlay->peers, link->neighbour);
        if (!via || via == from)
            continue;
        bool is_in_reach = via->aside ? anywhere : from && from->aside;
        if (!is_in_reach)
            continue;
        uint64_t grade = !line_outdates(line, link) * 2U + link->holding.whole;
        uint64_t score = grade << 62 | roster_score(link->holder, &guid) >> 2;
        size_t place = 0;
        while (place < count && picked[place]->holding.selection != link->holding.selection)
            place++;
        if (place == OFFER_VARIANTS_MAX || (place < count && score <= scores[place]))
            continue;
        picked[place] = link;
        scores[place] = score;
        count += place == count;
    }
    return count;
}

/* The last hop needs no steering. */
static PeerMessage for_last_hop(PeerMessage query) {
    query.flags &= ~PEER_STEERED;
    query.asker = 0;
    return query;
}

static bool along_link(Overlay *overlay, const LineLink *link, PeerMessage query) {
    Peer *via = peers_find(&overlay->peers, link->neighbour);
    if (via->aside)
        return send_on(via, &query);
    query = for_last_hop(query);
    if (link->distance > 1)
        query.flags = (query.flags & PEER_QUERY_FROM_AFAR) | PEER_ALONG_LINKS;
    query.ttl = link->distance > 1 ? link->distance : min64(query.ttl, 1);
    return send_on(via, &query);
}

static bool to_holder(Overlay *overlay, const Peer *from, PeerMessage query, bool anywhere) {
    const LineLink *holders[OFFER_VARIANTS_MAX];
    size_t count = pick_holders(overlay, from, &query, anywhere, holders);
    query.flags &= ~PEER_FOR_KEEPER;
    bool sent = false;
    for (size_t i = 0; i < count; i++)
        sent |= along_link(overlay, holders[i], query);
    if (count)
        return sent;
    query = for_last_hop(query);
    query.ttl = min64(query.ttl, 1);
    Id id = id_of_bytes(query.id.data);
    size_t asked = 0;
    bool knows_nothing = knows_nothing_of_subnet(overlay);
    LIST_EACH (peer, &overlay->peers.up, Peer, member) {
        if (!from || !from->aside || !peer->discovered)
            continue;
        bool is_likely = asked < DIRECTED_HOLDERS && bloom_exchange_names(peer, &id);
        if (!knows_nothing && !is_likely)
            continue;
        asked += send_on(peer, &query);
        query.flags &= ~PEER_QUERY_WANTS_BODY;
    }
    return asked;
}

/* Under directed lookup, the keepers know of every subnet that gossips. The others are asked. */
static bool to_other_subnets(Overlay *overlay, const Peer *from, PeerMessage message) {
    Id id = id_of_bytes(message.id.data);
    Keepers keepers = {0};
    if (peers_scheme(&overlay->peers) == LOOKUP_DIRECTED)
        keepers = roster_keepers(rosters_now(&overlay->rosters, CIRCLE_CAMPUS), &id);
    message.asker = keepers.count && message.type == PEER_QUERY ? peer_tag(&overlay->peers.id) : 0;
    bool sent = message.type == PEER_QUERY && keepers_include(&keepers, 0) &&
                to_holder(overlay, from, message, true);
    LIST_EACH (peer, &overlay->peers.up, Peer, member) {
        LookupScheme scheme = peer_scheme(peer);
        bool gossips = scheme == LOOKUP_DIRECTED || scheme == LOOKUP_FLOOD;
        bool keeps = keepers_include(&keepers, peer->ref);
        PeerMessage onward = message;
        if (keeps)
            onward.flags |= PEER_FOR_KEEPER;
        else
            onward.flags &= ~PEER_QUERY_WANTS_BODY;
        bool is_covered_by_keepers = gossips && keepers.count;
        if (peer_spans(peer) && (keeps || !is_covered_by_keepers))
            sent |= send_on(peer, &onward);
    }
    return sent;
}

bool steer_beyond(Overlay *overlay, const PeerMessage *query) {
    PeerMessage message = *query;
    message.flags |= PEER_STEERED;
    message.ttl = CAMPUS_HOPS;
    if (overlay->peers.role & (PEER_ROLE_LONELY | PEER_ROLE_ALOOF))
        return false;
    if (overlay->peers.role & PEER_ROLE_SPANNING)
        return to_other_subnets(overlay, NULL, message);
    return send_on(campus_spanner(&overlay->campus), &message);
}

bool steer_to_neighbours(Overlay *overlay, const Peer *from, const PeerMessage *query) {
    Id id = id_of_bytes(query->id.data);
    int64_t percent =
        query->flags & PEER_QUERY_EXPLORES ? overlay->neighbours.config.explore_percent : 0;
    bool sent = false;
    LIST_EACH (peer, &overlay->peers.up, Peer, member) {
        if (!peer_is_neighbour(peer) || peer == from)
            continue;
        if (bloom_exchange_names(peer, &id) || env_random_below(overlay->peers.env, 100) < percent)
            sent |= send_on(peer, query);
    }
    return sent;
}

static bool leads_to_holder(const Line *line, const Peer *peer, const Id *id) {
    for (size_t i = 0; line && i < line->count; i++) {
        if (line->links[i].neighbour == peer->ref)
            return true;
    }
    return bloom_exchange_names(peer, id);
}

/* Whoever may know of further holders is asked to steer it on. */
static void pass_news(Overlay *overlay, const Peer *from, PeerMessage news) {
    Id id = id_of_bytes(news.id.data);
    const Line *line = line_for(overlay, &news);
    Keepers keepers = {0};
    if (!from)
        keepers = roster_keepers(rosters_now(&overlay->rosters, CIRCLE_SUBNET), &id);
    bool tells_subnet = (!from || from->aside) && knows_nothing_of_subnet(overlay);
    news.flags = PEER_STEERED;
    if ((!from || from->discovered) && (overlay->peers.role & PEER_ROLE_SPANNING))
        to_other_subnets(overlay, from, news);
    LIST_EACH (peer, &overlay->peers.up, Peer, member) {
        bool is_spanner = peer->role & PEER_ROLE_SPANNING;
        bool is_our_spanner = is_spanner && peer->discovered;
        bool guides = keepers_include(&keepers, peer->ref) || (!from && is_our_spanner);
        news.flags = guides || is_spanner ? PEER_STEERED : PEER_ALONG_LINKS;
        bool may_hold = leads_to_holder(line, peer, &id) || (tells_subnet && peer->discovered);
        if (peer != from && (guides || may_hold))
            send_on(peer, &news);
    }
}

void steer_news(Overlay *overlay, const PeerMessage *news) {
    PeerMessage message = *news;
    message.ttl = max64(message.ttl, CAMPUS_HOPS);
    flood_note_own(&overlay->flood, &message);
    pass_news(overlay, NULL, message);
}

static bool pass_query(Overlay *overlay, const Peer *from, PeerMessage query) {
    if (peer_is_aloof(from))
        return false;
    if (query.flags & (PEER_QUERY_FOR_NEIGHBOURS | PEER_QUERY_EXPLORES))
        return steer_to_neighbours(overlay, from, &query);
    if (from->discovered)
        return to_other_subnets(overlay, from, query);
    return peer_spans(from) && to_holder(overlay, from, query, query.flags & PEER_FOR_KEEPER);
}

PeerRef steer_receive(Overlay *overlay, Peer *from, PeerMessage *message) {
    bool is_query = message->type == PEER_QUERY;
    if (is_query && from->aside)
        message->flags |= PEER_QUERY_FROM_AFAR;
    if (is_query && (message->flags & PEER_QUERY_FROM_AFAR) &&
        (overlay->peers.role & PEER_ROLE_ALOOF))
        return 0;
    /* Its sender counts on our knowing every line. */
    bool is_news_along_links = !is_query && (message->flags & PEER_ALONG_LINKS);
    if (is_news_along_links && peers_scheme(&overlay->peers) != LOOKUP_FLOOD &&
        (overlay->peers.role & PEER_ROLE_SPANNING)) {
        message->flags |= PEER_STEERED;
        message->ttl += message->ttl > 0;
    }
    if (!(message->flags & PEER_STEERED)) {
        if (!peer_floods(from))
            message->ttl = 1;
        return flood_receive(&overlay->flood, from, message, line_for(overlay, message));
    }
    /* The answer need not go back by way of the keeper. */
    const Peer *back =
        message->asker && peer_spans(from) ? peers_find_tag(&overlay->peers, message->asker) : NULL;
    if (!back || !peer_spans(back))
        back = from;
    if (!flood_admit(&overlay->flood, back, message))
        return 0;
    PeerMessage onward = *message;
    onward.ttl = min64(message->ttl, QUERY_TTL_MAX) - 1;
    if (is_query)
        overlay->flood.queries.forwarded += pass_query(overlay, from, onward);
    else
        pass_news(overlay, from, onward);
    return back->ref;
}
