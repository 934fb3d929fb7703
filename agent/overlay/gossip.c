#include "overlay/gossip.h"

#include "base/limits.h"
#include "base/number.h"

void holding_to_wire(const Holding *holding, int64_t now, PeerLine *line) {
    line->state = PEER_LINE_HELD;
    line->version = holding->version;
    line->selection = holding->selection == 1 ? 0 : holding->selection;
    line->resident = max64(now - holding->checked_at, 0);
    line->flags = (holding->whole ? PEER_LINE_WHOLE : 0) | (holding->large ? PEER_LINE_LARGE : 0) |
                  (holding->stale ? PEER_LINE_STALE : 0);
}

Holding holding_from_wire(const PeerLine *line, int64_t now) {
    return (Holding){
        .version = (uint32_t)line->version,
        .selection = line->selection ? (uint32_t)line->selection : 1,
        .checked_at = now - line->resident,
        .whole = line->flags & PEER_LINE_WHOLE,
        .large = line->flags & PEER_LINE_LARGE,
        .stale = line->flags & PEER_LINE_STALE,
    };
}

static void add_line(Text *batch, const PeerLine *line) {
    uint8_t *room = (uint8_t *)text_reserve(batch, peer_line_encode(line, NULL));
    text_commit(batch, peer_line_encode(line, room));
}

static PeerLine line_of(const Peers *peers, const Id *id, const Holding *holding) {
    PeerLine line = {.id = id ? wire_id(id) : (WireBytes){0}};
    if (holding)
        holding_to_wire(holding, env_wall(peers->env), &line);
    return line;
}

static PeerLine line_of_link(const Peers *peers, const Line *line, const LineLink *link) {
    PeerLine told = line_of(peers, &line->item.key, &link->holding);
    told.holder = link->holder;
    told.distance = link->distance;
    return told;
}

/* What an agent that joins no campus holds is no news for other subnets. `from` may be NULL. */
static bool may_pass(const Peer *from, const Peer *to) {
    return !from || !peer_is_aloof(from) || !to->aside;
}

/* Of those that came by way of `from`, which may be NULL. */
static bool wants_all_lines(const void *from, const Peer *peer) {
    LookupScheme scheme = peer_scheme(peer);
    if (!peer_floods(peer) || !may_pass(from, peer))
        return false;
    if (peer_is_named(peer) || scheme == LOOKUP_FLOOD)
        return true;
    return scheme == LOOKUP_DIRECTED && peer->discovered && (peer->role & PEER_ROLE_SPANNING);
}

/* Whether the circle's keepers learn from us of what came by way of `from`, or is our own. */
static bool is_told_by_us(Circle circle, const Peer *from) {
    if (!from)
        return true;
    if (circle != CIRCLE_CAMPUS)
        return peer_is_named(from);
    return !peer_is_aloof(from) && (peer_is_named(from) || from->discovered);
}

static void send_steered(Peer *peer) {
    if (peer->steered.size && peer_backlog(peer) < LINK_BACKLOG_MAX / 2)
        peer_send(peer, &(PeerMessage){.type = PEER_LINES, .lines = wire_text(&peer->steered)});
    text_deinit(&peer->steered);
}

static void steer_to(Gossip *gossip, PeerRef ref, const PeerLine *line) {
    Peer *peer = peers_find(gossip->peers, ref);
    if (!peer || wants_all_lines(NULL, peer))
        return;
    add_line(&peer->steered, line);
    if (peer->steered.size >= GOSSIP_BATCH_SIZE)
        send_steered(peer);
}

static void send_all_steered(Gossip *gossip) {
    LIST_EACH (peer, &gossip->peers->up, Peer, member)
        send_steered(peer);
}

static void tell_keepers(Gossip *gossip, const Peer *from, WireBytes batch) {
    for (Circle circle = 0; circle < CIRCLES; circle++) {
        const Roster *roster = rosters_now(gossip->rosters, circle);
        WireBytes rest = roster->count && is_told_by_us(circle, from) ? batch : (WireBytes){0};
        for (PeerLine line; peer_line_take(&rest, &line);) {
            Id id = line.id.size ? id_of_bytes(line.id.data) : (Id){{0}};
            Keepers keepers = roster_keepers(roster, &id);
            for (size_t i = 0; i < (line.id.size ? keepers.count : roster->count); i++)
                steer_to(gossip, line.id.size ? keepers.refs[i] : roster->seats[i].ref, &line);
        }
    }
    send_all_steered(gossip);
}

/* Sends the batch to all who want it and have not had it by way of `from`, which may be NULL.
 * Empties it. */
static void spread(Gossip *gossip, const Peer *from, WireBytes reached, Text *batch,
                   int64_t flags) {
    PeerMessage message = {
        .type = PEER_LINES, .flags = flags, .lines = wire_text(batch), .reached = reached};
    if (flags) {
        peers_spread(gossip->peers, from, &message, NULL, NULL);
    } else if (batch->size && gossip->reach) {
        peers_spread(gossip->peers, from, &message, wants_all_lines, from);
        tell_keepers(gossip, from, message.lines);
    }
    text_deinit(batch);
}

static void on_flush(Timer *timer) {
    Gossip *gossip = OWNER_OF(timer, Gossip, flush);
    timer_cancel(gossip->peers->env->timers, timer);
    spread(gossip, NULL, (WireBytes){0}, &gossip->batch, 0);
}

/* Asks for the lines of holders that are not our own neighbours. It waits until links have come
 * to rest, or it would be told of agents that it is about to meet, or that have just died. */
static void on_ask(Timer *timer) {
    Gossip *gossip = OWNER_OF(timer, Gossip, ask);
    Text known = {0};
    LIST_EACH (peer, &gossip->peers->up, Peer, member) {
        if (peer_floods(peer))
            tags_add(&known, peer_tag(&peer->id));
    }
    LookupScheme scheme = peers_scheme(gossip->peers);
    bool gathers = scheme == LOOKUP_DIRECTED && (gossip->peers->role & PEER_ROLE_SPANNING);
    LIST_EACH (peer, &gossip->peers->up, Peer, member) {
        bool is_gathered = gathers && peer->discovered;
        bool needs_all_lines = scheme == LOOKUP_FLOOD || peer_is_named(peer) || is_gathered;
        if (peer->to_be_asked && peer_floods(peer) && needs_all_lines)
            peer_send(peer, &(PeerMessage){.type = PEER_LINES,
                                           .flags = PEER_LINES_WANTED,
                                           .reached = wire_text(&known)});
        peer->to_be_asked = false;
    }
    text_deinit(&known);
}

void gossip_init(Gossip *gossip, Rosters *rosters, int64_t reach, LineChanged *changed,
                 void *context) {
    Peers *peers = rosters->peers;
    *gossip = (Gossip){.peers = peers,
                       .rosters = rosters,
                       .reach = reach,
                       .flush.fire = on_flush,
                       .ask.fire = on_ask};
    lines_init(&gossip->lines, (uint64_t)env_random_below(peers->env, INT64_MAX), changed, context);
}

void gossip_deinit(Gossip *gossip) {
    timer_cancel(gossip->peers->env->timers, &gossip->flush);
    timer_cancel(gossip->peers->env->timers, &gossip->ask);
    lines_deinit(&gossip->lines);
    text_deinit(&gossip->batch);
}

void gossip_tell(Gossip *gossip, const Id *id, const Holding *holding, bool urgent) {
    const Env *env = gossip->peers->env;
    if (!gossip->peers->up_count || !gossip->reach)
        return;
    PeerLine line = line_of(gossip->peers, id, holding);
    add_line(&gossip->batch, &line);
    if (gossip->batch.size >= GOSSIP_BATCH_SIZE)
        on_flush(&gossip->flush);
    else
        timer_set_by(env->timers, &gossip->flush, env_now(env) + (urgent ? 0 : GOSSIP_DELAY));
}

/* With `line` NULL, sends what there is. */
static void send_to_one(Peer *peer, Text *batch, const PeerLine *line) {
    if (line)
        add_line(batch, line);
    if (!batch->size || (line && batch->size < GOSSIP_BATCH_SIZE))
        return;
    /* All our other neighbours were told when it was news. */
    Text told = {0};
    LIST_EACH (other, &peer->peers->up, Peer, member) {
        if (peer_floods(other))
            tags_add(&told, peer_tag(&other->id));
    }
    if (peer_backlog(peer) < LINK_BACKLOG_MAX / 2)
        peer_send(peer, &(PeerMessage){.type = PEER_LINES,
                                       .lines = wire_text(batch),
                                       .reached = wire_text(&told)});
    text_deinit(&told);
    text_deinit(batch);
}

void gossip_tell_one(Peer *peer, Text *batch, const Id *id, const Holding *holding) {
    PeerLine line = line_of(peer->peers, id, holding);
    send_to_one(peer, batch, id ? &line : NULL);
}

static bool has_peer_beyond_subnet(const Peers *peers) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (!peer->discovered)
            return true;
    }
    return false;
}

/* Tells the peer of the holders that it can reach only through this agent. */
static void tell_of_others(Gossip *gossip, Peer *peer, WireBytes known) {
    if (!has_peer_beyond_subnet(gossip->peers))
        return;
    Text batch = {0};
    LIST_EACH (line, &gossip->lines.by_age, Line, age) {
        for (size_t i = 0; i < line->count; i++) {
            const LineLink *link = &line->links[i];
            const Peer *via = peers_find(gossip->peers, link->neighbour);
            if (!via || peer_hears_directly(peer, via) || !may_pass(via, peer))
                continue;
            if (link->distance >= gossip->reach || tags_have(known, link->holder))
                continue;
            PeerLine told = line_of_link(gossip->peers, line, link);
            send_to_one(peer, &batch, &told);
        }
    }
    send_to_one(peer, &batch, NULL);
}

void gossip_set_reach(Gossip *gossip, int64_t reach) {
    gossip->reach = reach;
    text_deinit(&gossip->batch);
    rosters_forget_told(gossip->rosters);
    if (!reach)
        spread(gossip, NULL, (WireBytes){0}, &gossip->batch, PEER_LINES_RESET);
    LIST_EACH (peer, &gossip->peers->up, Peer, member) {
        peer->wants_lines = wants_all_lines(NULL, peer);
        if (peer->wants_lines)
            tell_of_others(gossip, peer, (WireBytes){0});
    }
}

static void ask_later(Gossip *gossip, Peer *peer) {
    const Env *env = gossip->peers->env;
    peer->to_be_asked = true;
    timer_set_by(env->timers, &gossip->ask, env_now(env) + GOSSIP_SETTLE);
}

/* A way to a holder is lost, and another neighbour may know another. */
static void look_for_other_ways(Gossip *gossip) {
    LIST_EACH (peer, &gossip->peers->up, Peer, member)
        ask_later(gossip, peer);
}

static void forget_neighbour(Gossip *gossip, const Peer *neighbour) {
    Text holders = {0};
    Text batch = {0};
    bool any_far = !neighbour->discovered;
    LIST_EACH (line, &gossip->lines.by_age, Line, age) {
        for (size_t i = 0; i < line->count; i++) {
            const LineLink *link = &line->links[i];
            if (link->neighbour != neighbour->ref || batch.size >= GOSSIP_BATCH_SIZE ||
                tags_have(wire_text(&holders), link->holder))
                continue;
            any_far |= link->distance > 1;
            tags_add(&holders, link->holder);
            add_line(&batch, &(PeerLine){.holder = link->holder, .distance = link->distance});
        }
    }
    if (holders.size && any_far)
        look_for_other_ways(gossip);
    text_deinit(&holders);
    spread(gossip, neighbour, (WireBytes){0}, &batch, 0);
    lines_unlink(&gossip->lines, NULL, 0, neighbour->ref);
}

bool gossip_review(Gossip *gossip) {
    LookupScheme scheme = peers_scheme(gossip->peers);
    int64_t stance = scheme * 2 + !!(gossip->peers->role & PEER_ROLE_SPANNING);
    if (stance != gossip->stance)
        look_for_other_ways(gossip);
    gossip->stance = stance;
    bool is_due = false;
    LIST_EACH (peer, &gossip->peers->up, Peer, member) {
        if (peer->spanned && !peer_spans(peer))
            forget_neighbour(gossip, peer);
        if (!peer->spanned && peer_spans(peer))
            ask_later(gossip, peer);
        peer->spanned = peer_spans(peer);
        bool wants_all = wants_all_lines(NULL, peer);
        peer->wants_lines = wants_all && (peer->wants_lines || !peer->got_all_lines);
        peer->got_all_lines = wants_all;
        is_due |= peer->wants_lines;
    }
    return is_due || rosters_have_changed(gossip->rosters);
}

void gossip_peer_up(Gossip *gossip, Peer *peer) {
    ask_later(gossip, peer);
}

static void hand_over(Gossip *gossip, const Peer *from, const Id *id, const PeerLine *line) {
    for (Circle circle = 0; circle < CIRCLES; circle++) {
        if (!is_told_by_us(circle, from))
            continue;
        Keepers keepers = rosters_new_keepers(gossip->rosters, circle, id);
        for (size_t i = 0; i < keepers.count; i++)
            steer_to(gossip, keepers.refs[i], line);
    }
}

void gossip_hand_over(Gossip *gossip, const Id *id, const Holding *holding) {
    PeerLine line = line_of(gossip->peers, id, holding);
    hand_over(gossip, NULL, id, &line);
}

/* Whether its holder has turned to other keepers, and will not say when the copy goes. */
static bool is_no_longer_told(void *context, const Id *id, const LineLink *link) {
    Gossip *gossip = context;
    const Peer *via = peers_find(gossip->peers, link->neighbour);
    if (!via || !via->lookup || peer_is_named(via))
        return false;
    if (via->discovered && (gossip->peers->role & PEER_ROLE_SPANNING))
        return false;
    Keepers keepers = roster_keepers(
        rosters_now(gossip->rosters, via->discovered ? CIRCLE_SUBNET : CIRCLE_CAMPUS), id);
    return !keepers_include(&keepers, 0);
}

void gossip_end_hand_over(Gossip *gossip) {
    if (!rosters_have_changed(gossip->rosters))
        return;
    LIST_EACH (line, &gossip->lines.by_age, Line, age) {
        for (size_t i = 0; i < line->count; i++) {
            const LineLink *link = &line->links[i];
            const Peer *via = peers_find(gossip->peers, link->neighbour);
            PeerLine told = line_of_link(gossip->peers, line, link);
            if (via && link->distance < gossip->reach)
                hand_over(gossip, via, &line->item.key, &told);
        }
    }
    send_all_steered(gossip);
    rosters_mark_told(gossip->rosters);
    if (peers_scheme(gossip->peers) == LOOKUP_DIRECTED)
        lines_prune(&gossip->lines, is_no_longer_told, gossip);
}

void gossip_peer_down(Gossip *gossip, const Peer *peer) {
    forget_neighbour(gossip, peer);
}

static bool is_self_or_neighbour(const Peers *peers, uint32_t holder) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (peer_tag(&peer->id) == holder && peer_floods(peer))
            return true;
    }
    return peer_tag(&peers->id) == holder;
}

/* Returns whether it was news. Rewrites `line` as this agent would pass it on. */
static bool take_line(Gossip *gossip, const Peer *from, PeerLine *line) {
    bool first_hand = !line->holder;
    uint32_t holder = first_hand ? peer_tag(&from->id) : (uint32_t)line->holder;
    if (!holder || line->distance >= QUERY_TTL_MAX)
        return false;
    if (!first_hand && is_self_or_neighbour(gossip->peers, holder))
        return false;
    line->holder = holder;
    line->distance = first_hand ? 1 : max64(line->distance, 1) + 1;
    Id id = line->id.size ? id_of_bytes(line->id.data) : (Id){{0}};
    if (line->state == PEER_LINE_HELD && line->id.size) {
        LineLink link = {holding_from_wire(line, env_wall(gossip->peers->env)), holder, from->ref,
                         (int)line->distance};
        return lines_link(&gossip->lines, &id, &link);
    }
    if (line->state != PEER_LINE_GONE || (!first_hand && !gossip->lines.far_links))
        return false;
    bool changed = lines_unlink(&gossip->lines, line->id.size ? &id : NULL, holder,
                                first_hand ? 0 : from->ref);
    if (changed && !first_hand && !line->id.size)
        look_for_other_ways(gossip);
    return changed;
}

void gossip_receive(Gossip *gossip, Peer *from, const PeerMessage *message) {
    int64_t now = env_now(gossip->peers->env);
    if (!peer_floods(from))
        return;
    if (message->flags & PEER_LINES_RESET)
        forget_neighbour(gossip, from);
    if ((message->flags & PEER_LINES_WANTED) &&
        (!from->told_at || now - from->told_at >= GOSSIP_SETTLE / 2)) {
        from->told_at = now;
        tell_of_others(gossip, from, message->reached);
    }
    Text onward = {0};
    WireBytes batch = message->lines;
    for (PeerLine line; peer_line_take(&batch, &line);) {
        if (take_line(gossip, from, &line) &&
            (line.distance < gossip->reach || line.state == PEER_LINE_GONE))
            add_line(&onward, &line);
        if (onward.size >= GOSSIP_BATCH_SIZE)
            spread(gossip, from, message->reached, &onward, 0);
    }
    spread(gossip, from, message->reached, &onward, 0);
}

bool gossip_expect_holder(Gossip *gossip, const LineLink *link) {
    Peer *peer = peers_find(gossip->peers, link->neighbour);
    return peer && !peer_is_shunned(peer, link->distance > 1) && peer_expect_answer(peer);
}
