#include "overlay/campus.h"

#include "base/alloc.h"
#include "base/number.h"

#include <stdlib.h>

static int64_t now_of(const Campus *campus) {
    return env_now(campus->peers->env);
}

static void on_tick(Timer *timer) {
    Campus *campus = OWNER_OF(timer, Campus, tick);
    timer_soon(campus->peers->env->timers, campus->peers->review);
}

static void wake_at(Campus *campus, int64_t time) {
    timer_set_by(campus->peers->env->timers, &campus->tick, time);
}

void campus_init(Campus *campus, Peers *peers, size_t links_max) {
    *campus = (Campus){.peers = peers,
                       .links_max = links_max,
                       .started_at = env_now(peers->env),
                       .tick.fire = on_tick};
    campus->contacts = alloc_grow(NULL, 0, &campus->capacity, sizeof(Contact));
}

void campus_deinit(Campus *campus) {
    timer_cancel(campus->peers->env->timers, &campus->tick);
    free(campus->contacts);
}

Peer *campus_spanner(const Campus *campus) {
    return peers_find(campus->peers, campus->spanner);
}

static bool is_spanning(const Campus *campus) {
    return campus->peers->role & PEER_ROLE_SPANNING;
}

static bool is_aloof(const Campus *campus) {
    return campus->peers->role & PEER_ROLE_ALOOF;
}

static void remove_contact(Campus *campus, size_t index) {
    memmove(campus->contacts + index, campus->contacts + index + 1,
            (--campus->count - index) * sizeof(Contact));
}

static void save_contacts(const Campus *campus) {
    if (campus->peers->port->on_contacts)
        campus->peers->port->on_contacts(campus->peers->port_context);
}

/* A bootstrap server on this very subnet is reached before mDNS shows where it is. */
static void forget_own_subnet(Campus *campus) {
    for (size_t i = campus->count; i-- > 0;) {
        const Peer *linked = peers_find_address(campus->peers, &campus->contacts[i].address);
        if (linked && linked->discovered) {
            remove_contact(campus, i);
            save_contacts(campus);
        }
    }
}

static void make_room(Campus *campus) {
    size_t victim = 0;
    while (victim < campus->count - 1 && campus->contacts[victim].spans)
        victim++;
    remove_contact(campus, campus->contacts[victim].spans ? 0 : victim);
}

static void learn(Campus *campus, const Address *address, bool spans) {
    if (is_aloof(campus) || !peers_is_afar(campus->peers, address))
        return;
    for (Contact *known = campus->contacts; known < campus->contacts + campus->count; known++) {
        if (!address_equal(&known->address, address))
            continue;
        if (spans && !known->spans) {
            *known = (Contact){*address, true};
            wake_at(campus, now_of(campus));
        }
        return;
    }
    /* A mere way in displaces nothing, or two full lists would trade entries for ever. */
    if (campus->count == CONTACT_COUNT_MAX && !spans)
        return;
    if (campus->count == CONTACT_COUNT_MAX)
        make_room(campus);
    campus->contacts =
        alloc_grow(campus->contacts, campus->count, &campus->capacity, sizeof(Contact));
    campus->contacts[campus->count++] = (Contact){*address, spans};
    campus->edition +=
        campus->count < CONTACT_COUNT_MAX || now_of(campus) >= campus->edited_at + MINUTE;
    campus->edited_at = now_of(campus);
    save_contacts(campus);
    wake_at(campus, now_of(campus));
}

void campus_remember(Campus *campus, const Address *address) {
    learn(campus, address, false);
}

void campus_set_bootstrap(Campus *campus, bool has_bootstrap) {
    campus->has_bootstrap = has_bootstrap;
    campus->bootstrap = (Contact){0};
    wake_at(campus, now_of(campus));
}

static void learn_all(Campus *campus, WireBytes list, bool span) {
    Address address;
    for (size_t i = 0; i < CONTACT_COUNT_MAX && addresses_take(&list, &address); i++)
        learn(campus, &address, span);
}

void campus_receive(Campus *campus, Peer *from, const PeerMessage *message) {
    if (peer_is_shunned(from, false))
        return;
    /* The spanning peer's list replaces ours: it alone sees who has gone. */
    for (size_t i = 0; from->ref == campus->spanner && i < campus->count; i++)
        campus->contacts[i].spans = false;
    learn_all(campus, message->spanners, true);
    learn_all(campus, message->spares, false);
}

/* Lower is better: an agent without a user, then the one in office, then the lowest ID. */
static int64_t standing_of(int64_t role, const Id *id, const Address *address) {
    if ((role & (PEER_ROLE_RESTING | PEER_ROLE_ALOOF)) || !address->size)
        return ENDLESS;
    int64_t grade = !(role & PEER_ROLE_DEDICATED) * 2 + !(role & PEER_ROLE_SPANNING);
    return grade << 32 | peer_tag(id);
}

/* The best-placed other agent of the subnet, or NULL. */
static Peer *best_candidate(const Campus *campus, int64_t *standing) {
    Peer *best = NULL;
    *standing = ENDLESS;
    LIST_EACH (peer, &campus->peers->up, Peer, member) {
        int64_t theirs = standing_of(peer->role, &peer->id, &peer->listens_at);
        if (peer->discovered && theirs < *standing) {
            best = peer;
            *standing = theirs;
        }
    }
    return best;
}

/* Returns the winner if that is another agent. Until mDNS has had its time, a newcomer would take
 * itself to be alone. */
static Peer *elect(Campus *campus) {
    Peers *peers = campus->peers;
    int64_t theirs = 0;
    Peer *rival = best_candidate(campus, &theirs);
    bool wins = campus->count && standing_of(peers->role, &peers->id, &peers->listens_at) < theirs;
    bool is_early = now_of(campus) < campus->started_at + ELECTION_DELAY;
    if (wins && is_early)
        wake_at(campus, campus->started_at + ELECTION_DELAY);
    peers_set_role(peers, PEER_ROLE_SPANNING, wins && !is_early);
    campus->spanner = !wins && rival && (rival->role & PEER_ROLE_SPANNING) ? rival->ref : 0;
    return wins ? NULL : rival;
}

/* To other subnets go the agents that are known to be there. The own subnet gets the rest too. */
static void send_contacts(const Campus *campus, Peer *to) {
    const Peers *peers = campus->peers;
    Text spanners = {0};
    Text spares = {0};
    LIST_EACH (peer, &peers->up, Peer, member) {
        bool crosses_subnets = peer->aside || to->aside;
        if ((peer->role & PEER_ROLE_SPANNING) && peer != to && crosses_subnets)
            addresses_add(&spanners, &peer->listens_at);
    }
    int64_t standing = 0;
    const Peer *heir = best_candidate(campus, &standing);
    if (to->aside && heir)
        addresses_add(&spares, &heir->listens_at);
    for (size_t i = 0; i < campus->count; i++) {
        const Contact *contact = &campus->contacts[i];
        if (!to->aside || !is_spanning(campus))
            addresses_add(contact->spans ? &spanners : &spares, &contact->address);
    }
    peer_send(to, &(PeerMessage){.type = PEER_CONTACTS,
                                 .spanners = wire_text(&spanners),
                                 .spares = wire_text(&spares)});
    to->has_contacts = true;
    text_deinit(&spanners);
    text_deinit(&spares);
}

static int compare(const Address *a, const Address *b) {
    return memcmp(a, b, sizeof *a);
}

/* Spanning peers form a ring in the order of their addresses. Its links come before all others, so
 * that no ceiling can split the campus. */
static bool is_next_in_ring(const Campus *campus, const Address *address) {
    const Address *own = &campus->peers->listens_at;
    const Address *low = compare(own, address) < 0 ? own : address;
    const Address *high = low == own ? address : own;
    bool any_within = false;
    bool any_without = false;
    for (const Contact *each = campus->contacts; each < campus->contacts + campus->count; each++) {
        any_within |=
            each->spans && compare(low, &each->address) < 0 && compare(&each->address, high) < 0;
        any_without |=
            each->spans && (compare(&each->address, low) < 0 || compare(high, &each->address) < 0);
    }
    return !any_within || !any_without;
}

/* Returns the count of span links. Whoever is turned away is told where else to try. */
static size_t keep_to_ceiling(Campus *campus) {
    for (;;) {
        size_t count = 0;
        LIST_EACH (peer, &campus->peers->up, Peer, member)
            count += peer_spans(peer);
        Peer *surplus = NULL;
        LIST_EACH (peer, &campus->peers->up, Peer, member) {
            if (count <= campus->links_max || !peer_spans(peer))
                continue;
            if (!surplus || !is_next_in_ring(campus, &peer->listens_at) ||
                is_next_in_ring(campus, &surplus->listens_at))
                surplus = peer;
        }
        if (!surplus)
            return count;
        send_contacts(campus, surplus);
        peer_close(surplus, NULL);
    }
}

/* Whether an attempt is due, which is then counted. */
static bool take_turn(Campus *campus, Contact *contact) {
    int64_t now = now_of(campus);
    bool is_due = now >= contact->due_at;
    if (is_due) {
        int64_t pause = min64(CONTACT_BACKOFF << contact->attempts, CONTACT_BACKOFF_MAX);
        contact->due_at = now + pause + env_random_below(campus->peers->env, pause);
        contact->attempts += pause < CONTACT_BACKOFF_MAX;
        contact->spans &= contact->attempts <= CONTACT_ATTEMPTS;
    }
    wake_at(campus, contact->due_at);
    return is_due;
}

static void dial_contacts(Campus *campus, size_t links) {
    Peers *peers = campus->peers;
    int64_t now = now_of(campus);
    int64_t room = clamp64((int64_t)(campus->links_max - links), 2, CONTACT_DIALS_AT_ONCE);
    for (size_t i = campus->count; i-- > 0;) {
        Contact *contact = &campus->contacts[i];
        const Peer *linked = peers_find_address(peers, &contact->address);
        if (!linked && contact->linked_at && now - contact->linked_at > HELLO_TIMEOUT)
            *contact = (Contact){contact->address, contact->spans};
        contact->linked_at = !linked || !peer_spans(linked) ? 0
                             : contact->linked_at           ? contact->linked_at
                                                            : now;
        if (linked) {
            contact->spans = peer_spans(linked);
        } else if (links >= campus->links_max &&
                   !(contact->spans && is_next_in_ring(campus, &contact->address))) {
            continue;
        } else if (!room) {
            wake_at(campus, now_of(campus) + GOSSIP_DELAY);
        } else if (!contact->spans && links && !contact->due_at) {
            /* While there are links, the other ways in are tried rarely, to mend a split. */
            contact->due_at = now_of(campus) + CONTACT_BACKOFF_MAX;
            wake_at(campus, contact->due_at);
        } else if (take_turn(campus, contact)) {
            peers->port->dial(peers->port_context, &contact->address);
            room--;
            if (!contact->spans && links)
                contact->due_at = 0;
        }
    }
}

/* A spanning peer tells its subnet and its likes. Any other agent tells a visitor that looks for a
 * way in, and the winner of its subnet's election. */
static bool is_due_contacts(const Campus *campus, const Peer *peer, const Peer *winner) {
    if (peer->aside)
        return peer->role & (PEER_ROLE_SPANNING | PEER_ROLE_LONELY);
    if (!peer->discovered || !campus->count)
        return false;
    if (is_spanning(campus))
        return true;
    return peer == winner && (!campus->spanner || campus->has_news);
}

static void share_contacts(Campus *campus, const Peer *winner) {
    int64_t standing = 0;
    const Peer *heir = best_candidate(campus, &standing);
    uint64_t summary = campus->edition + ((uint64_t)(heir ? heir->ref : 0) << 32) + campus->spanner;
    LIST_EACH (peer, &campus->peers->up, Peer, member)
        summary += peer_spans(peer) ? (uint64_t)peer->ref * peer->ref : 0;
    LIST_EACH (peer, &campus->peers->up, Peer, member) {
        peer->has_contacts &= summary == campus->summary;
        if (is_due_contacts(campus, peer, winner) && peer->lookup && !peer->has_contacts)
            send_contacts(campus, peer);
    }
    campus->summary = summary;
    campus->has_news = false;
}

static void close_idle_links(Campus *campus) {
    int64_t now = now_of(campus);
    LIST_EACH (peer, &campus->peers->up, Peer, member) {
        if (!peer->aside)
            continue;
        if (peer_spans(peer) || ((peer->role | peer->our_role) & PEER_ROLE_NEIGHBOUR))
            peer->used_at = ENDLESS;
        else if (peer->used_at == ENDLESS)
            peer->used_at = now;
        if (now - peer->used_at >= ASIDE_IDLE_TIME)
            peer_close(peer, NULL);
        else if (peer->used_at != ENDLESS)
            wake_at(campus, peer->used_at + ASIDE_IDLE_TIME);
    }
}

void campus_review(Campus *campus) {
    Peers *peers = campus->peers;
    close_idle_links(campus);
    if (is_aloof(campus))
        return;
    forget_own_subnet(campus);
    uint64_t edition = campus->edition;
    LIST_EACH (peer, &peers->up, Peer, member) {
        bool spans = peer->role & PEER_ROLE_SPANNING;
        bool is_worth_noting = spans || (peer->role & PEER_ROLE_LONELY) || !campus->count;
        if (peer->aside && !peer->is_contact && is_worth_noting) {
            peer->is_contact = true;
            learn(campus, &peer->listens_at, spans);
            campus->has_news |= spans || campus->edition != edition;
        }
    }
    const Peer *winner = elect(campus);
    size_t links = keep_to_ceiling(campus);
    share_contacts(campus, winner);
    const Peer *spanner = campus_spanner(campus);
    bool is_lonely = spanner ? spanner->role & PEER_ROLE_LONELY : !links;
    is_lonely &= campus->count || campus->has_bootstrap;
    if (is_lonely && !(peers->role & PEER_ROLE_LONELY)) {
        for (size_t i = 0; i < campus->count; i++)
            campus->contacts[i] = (Contact){campus->contacts[i].address, campus->contacts[i].spans};
    }
    peers_set_role(peers, PEER_ROLE_LONELY, is_lonely);
    if (is_spanning(campus))
        dial_contacts(campus, links);
    /* Once at the start in any case, since the subnet may be linked to a part that has split off.
     */
    bool needs_way_in = is_lonely || !campus->bootstrap.attempts;
    if (campus->has_bootstrap && needs_way_in && take_turn(campus, &campus->bootstrap))
        peers->port->dial(peers->port_context, NULL);
}
