#include "overlay/neighbours.h"

#include "base/alloc.h"
#include "base/number.h"

#include <stdlib.h>

static Peers *peers_of(const Neighbours *neighbours) {
    return neighbours->campus->peers;
}

static int64_t now_of(const Neighbours *neighbours) {
    return env_now(peers_of(neighbours)->env);
}

static void on_tick(Timer *timer) {
    const Peers *peers = peers_of(OWNER_OF(timer, Neighbours, tick));
    timer_soon(peers->env->timers, peers->review);
}

static void wake_at(Neighbours *neighbours, int64_t time) {
    timer_set_by(peers_of(neighbours)->env->timers, &neighbours->tick, time);
}

void neighbours_init(Neighbours *neighbours, Campus *campus, const NeighbourConfig *config) {
    *neighbours = (Neighbours){.campus = campus, .config = *config, .tick.fire = on_tick};
    neighbours->known = alloc_grow(NULL, 0, &neighbours->capacity, sizeof(Acquaintance));
}

void neighbours_deinit(Neighbours *neighbours) {
    timer_cancel(peers_of(neighbours)->env->timers, &neighbours->tick);
    free(neighbours->known);
}

/* InterS-IntraQ's representative subsets: the agents of a subnet divide every other among them. */
static bool divides_subnets(const Neighbours *neighbours) {
    return neighbours->config.count < 0 && peers_of(neighbours)->lookup == LOOKUP_INTER_S;
}

static int64_t count_wanted(const Neighbours *neighbours) {
    if (peers_of(neighbours)->role & PEER_ROLE_ALOOF)
        return 0;
    if (divides_subnets(neighbours))
        return NEIGHBOUR_COUNT_MAX;
    if (neighbours->config.count >= 0)
        return neighbours->config.count;
    return peers_of(neighbours)->lookup == LOOKUP_DIGEST ? DEFAULT_NEIGHBOURS : 0;
}

static int64_t count_chosen(const Neighbours *neighbours) {
    int64_t count = 0;
    for (size_t i = 0; i < neighbours->count; i++)
        count += neighbours->known[i].chosen;
    return count;
}

/* The least useful of the chosen, or of the others. NULL if there is none. */
static Acquaintance *weakest(const Neighbours *neighbours, bool chosen) {
    Acquaintance *least = NULL;
    bool by_hits = neighbours->config.policy == NEIGHBOURS_LFU;
    for (Acquaintance *each = neighbours->known; each < neighbours->known + neighbours->count;
         each++) {
        if (each->chosen == chosen &&
            (!least || (by_hits ? each->hits < least->hits : each->hit_at < least->hit_at)))
            least = each;
    }
    return least;
}

/* NULL for an agent that could not be a neighbour. */
static Acquaintance *acquaint(Neighbours *neighbours, const Address *address) {
    if (!count_wanted(neighbours) || !peers_is_afar(peers_of(neighbours), address))
        return NULL;
    for (size_t i = 0; i < neighbours->count; i++) {
        if (address_equal(&neighbours->known[i].address, address))
            return &neighbours->known[i];
    }
    Acquaintance *place =
        neighbours->count < NEIGHBOUR_RECORDS_MAX ? NULL : weakest(neighbours, false);
    if (!place) {
        neighbours->known = alloc_grow(neighbours->known, neighbours->count, &neighbours->capacity,
                                       sizeof(Acquaintance));
        place = &neighbours->known[neighbours->count++];
    }
    *place = (Acquaintance){.address = *address};
    return place;
}

static void choose(Neighbours *neighbours, Acquaintance *acquaintance) {
    if (acquaintance->chosen)
        return;
    if (count_chosen(neighbours) >= count_wanted(neighbours))
        weakest(neighbours, true)->chosen = false;
    acquaintance->chosen = true;
    acquaintance->dialled_at = 0;
    wake_at(neighbours, now_of(neighbours));
}

/* Neighbours are asked first and so get more hits. An outsider needs only a share of theirs. */
static void weigh(Neighbours *neighbours) {
    bool was_chosen[NEIGHBOUR_RECORDS_MAX] = {0};
    for (size_t i = 0; i < neighbours->count; i++)
        was_chosen[i] = neighbours->known[i].chosen;
    for (int64_t round = 0; round < count_wanted(neighbours); round++) {
        Acquaintance *best = NULL;
        for (size_t i = 0; i < neighbours->count; i++) {
            Acquaintance *each = &neighbours->known[i];
            bool is_outsider = !was_chosen[i] && !each->chosen;
            if (is_outsider && (!best || each->hits > best->hits))
                best = each;
        }
        const Acquaintance *worst = weakest(neighbours, true);
        if (!best)
            break;
        if (worst && !was_chosen[worst - neighbours->known])
            break;
        if (worst && best->hits * 100 <= worst->hits * NEIGHBOUR_LFU_PERCENT)
            break;
        choose(neighbours, best);
    }
    for (size_t i = 0; i < neighbours->count; i++)
        neighbours->known[i].hits /= 2;
    neighbours->answers = 0;
}

void neighbours_note_hit(Neighbours *neighbours, const Address *address) {
    NeighbourPolicy policy = neighbours->config.policy;
    Acquaintance *acquaintance = policy == NEIGHBOURS_STATIC || divides_subnets(neighbours)
                                     ? NULL
                                     : acquaint(neighbours, address);
    if (!acquaintance)
        return;
    acquaintance->hits++;
    acquaintance->hit_at = now_of(neighbours);
    if (policy == NEIGHBOURS_LRU || count_chosen(neighbours) < count_wanted(neighbours))
        choose(neighbours, acquaintance);
    else if (++neighbours->answers >= NEIGHBOUR_LFU_ANSWERS)
        weigh(neighbours);
}

/* Whether it takes a share of the other subnets, and answers for it. */
static bool takes_share(const Peer *peer) {
    if (!peer_is_member(peer) || peer_is_aloof(peer))
        return false;
    return peer_serves(peer) && peer_scheme(peer) == LOOKUP_INTER_S;
}

/* Among this agent and the peers that count, how many have a lower ID; with `id` NULL, how many
 * there are. */
static int64_t place_of(const Peers *peers, bool (*counts)(const Peer *peer), const Id *id) {
    int64_t place = !id || memcmp(&peers->id, id, sizeof *id) < 0;
    LIST_EACH (peer, &peers->up, Peer, member)
        place += counts(peer) && (!id || memcmp(&peer->id, id, sizeof *id) < 0);
    return place;
}

static void introduce_if_due(Peer *to, const PeerMessage *request, const Id *id,
                             const Address *address) {
    int64_t place = place_of(to->peers, peer_is_member, id);
    if (request->interval ? place % request->interval != request->offset
                          : (place + request->offset) % place_of(to->peers, peer_is_member, NULL) >=
                                request->count)
        return;
    peer_send(to, &(PeerMessage){.type = PEER_INTRODUCE,
                                 .flags = PEER_INTRODUCE_ANSWER,
                                 .asker = request->asker,
                                 .address = wire_address(address)});
}

/* Names so many agents of the subnet in a row, or with an interval one in every so many. */
static void introduce(Peer *to, const PeerMessage *request) {
    const Peers *peers = to->peers;
    introduce_if_due(to, request, &peers->id, &peers->listens_at);
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (peer_is_member(peer) && !peer_is_aloof(peer))
            introduce_if_due(to, request, &peer->id, &peer->listens_at);
    }
}

/* Has those who divide subnets among them do so anew: of our subnet, or of the others. */
static void tell_of_change(Peers *peers, bool near) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if ((near ? peer->discovered : peer_spans(peer)) && peer_scheme(peer) == LOOKUP_INTER_S)
            peer_send(peer, &(PeerMessage){.type = PEER_INTRODUCE, .flags = PEER_INTRODUCE_ANEW});
    }
}

/* For all subnets, or for `count` of them in a row from a random one. */
static void ask_other_subnets(Peers *peers, const PeerMessage *request) {
    int64_t links = 0;
    LIST_EACH (peer, &peers->up, Peer, member)
        links += peer_spans(peer);
    int64_t index = env_random_below(peers->env, links);
    PeerMessage each = *request;
    each.count = (request->count + links - 1) / max64(links, 1);
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (links && peer_spans(peer) && index++ % links < request->count)
            peer_send(peer, &each);
    }
}

static void take_introduction(Neighbours *neighbours, const PeerMessage *answer) {
    Address address = address_from_wire(answer->address);
    Acquaintance *acquaintance = neighbours->asked_at ? acquaint(neighbours, &address) : NULL;
    if (!acquaintance)
        return;
    acquaintance->introduced_at = now_of(neighbours);
    if (count_chosen(neighbours) < count_wanted(neighbours))
        choose(neighbours, acquaintance);
}

void neighbours_receive(Neighbours *neighbours, Peer *from, const PeerMessage *message) {
    Peers *peers = peers_of(neighbours);
    PeerMessage onward = *message;
    if (message->flags & PEER_INTRODUCE_ANEW) {
        if (peer_spans(from))
            tell_of_change(peers, true);
        neighbours->pause = CONTACT_BACKOFF;
        wake_at(neighbours, now_of(neighbours));
    } else if (!(message->flags & PEER_INTRODUCE_ANSWER) && from->discovered) {
        onward.asker = peer_tag(&from->id);
        ask_other_subnets(peers, &onward);
    } else if (!(message->flags & PEER_INTRODUCE_ANSWER) && peer_spans(from)) {
        introduce(from, message);
    } else if (peer_spans(from) && message->asker) {
        Peer *asker = peers_find_tag(peers, message->asker);
        if (asker && asker->discovered)
            peer_send(asker, message);
    } else if (peer_spans(from) || from->ref == neighbours->campus->spanner) {
        take_introduction(neighbours, message);
    }
}

static void ask_for_introductions(Neighbours *neighbours) {
    Peers *peers = peers_of(neighbours);
    Peer *spanner = campus_spanner(neighbours->campus);
    int64_t lacking = count_wanted(neighbours) - count_chosen(neighbours);
    if (lacking <= 0 && !divides_subnets(neighbours))
        return;
    bool has_way_out = spanner || (peers->role & PEER_ROLE_SPANNING);
    if (!has_way_out || (peers->role & PEER_ROLE_LONELY))
        return;

    int64_t now = now_of(neighbours);
    if (now >= neighbours->asked_at + neighbours->pause) {
        neighbours->asked_at = now;
        neighbours->pause = clamp64(2 * neighbours->pause, CONTACT_BACKOFF, CONTACT_BACKOFF_MAX);
        PeerMessage request = {.type = PEER_INTRODUCE,
                               .count = lacking,
                               .offset = env_random_below(peers->env, PEER_COUNT_MAX)};
        if (divides_subnets(neighbours)) {
            request.count = SPAN_LINKS_MAX;
            request.offset = place_of(peers, takes_share, &peers->id);
            request.interval = place_of(peers, takes_share, NULL);
        }
        if (spanner)
            peer_send(spanner, &request);
        else
            ask_other_subnets(peers, &request);
    }
    wake_at(neighbours, neighbours->asked_at + neighbours->pause);
}

void neighbours_review(Neighbours *neighbours) {
    Peers *peers = peers_of(neighbours);
    uint64_t subnet = (uint64_t)(peers->role & PEER_ROLE_SPANNING);
    LIST_EACH (peer, &peers->up, Peer, member)
        subnet += (uint64_t)(peer_is_member(peer) + takes_share(peer)) * peer_tag(&peer->id);
    if (subnet != neighbours->subnet)
        tell_of_change(peers, false);
    if (subnet != neighbours->subnet || neighbours->edition != neighbours->campus->edition)
        neighbours->pause = CONTACT_BACKOFF;
    neighbours->subnet = subnet;
    neighbours->edition = neighbours->campus->edition;
    if (!count_wanted(neighbours))
        return;
    int64_t now = now_of(neighbours);
    LIST_EACH (peer, &peers->up, Peer, member)
        peer->our_role = 0;
    for (Acquaintance *each = neighbours->known; each < neighbours->known + neighbours->count;
         each++) {
        /* Another agent of our subnet has taken it on. */
        each->chosen &= !divides_subnets(neighbours) ||
                        each->introduced_at >= neighbours->asked_at ||
                        now - neighbours->asked_at < CONTACT_BACKOFF;
        if (!each->chosen)
            continue;
        Peer *peer = peers_find_address(peers, &each->address);
        if (peer && peer->aside) {
            peer->our_role = PEER_ROLE_NEIGHBOUR;
            each->was_linked = true;
        } else if (!peer && !each->dialled_at) {
            each->dialled_at = now;
            peers->port->dial(peers->port_context, &each->address);
        } else if (peer || now - each->dialled_at >= DIAL_TIMEOUT) {
            if (each->was_linked)
                neighbours->pause = CONTACT_BACKOFF;
            *each = (Acquaintance){.address = each->address};
        }
        if (each->chosen && !peer)
            wake_at(neighbours, each->dialled_at + DIAL_TIMEOUT);
    }
    ask_for_introductions(neighbours);
}
