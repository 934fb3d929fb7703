#include "overlay/rosters.h"

#include "base/alloc.h"

#include <stdlib.h>

void rosters_deinit(Rosters *rosters) {
    for (Circle circle = 0; circle < CIRCLES; circle++) {
        free(rosters->now[circle].seats);
        free(rosters->told[circle].seats);
    }
}

static void add_seat(Roster *roster, Seat seat) {
    roster->seats = alloc_grow(roster->seats, roster->count, &roster->capacity, sizeof seat);
    roster->seats[roster->count++] = seat;
}

static void take_roster(Roster *roster, const Peers *peers, Circle circle) {
    roster->count = 0;
    bool is_in_circle = circle == CIRCLE_SUBNET || (peers->role & PEER_ROLE_SPANNING);
    if (is_in_circle && peers_scheme(peers) == LOOKUP_DIRECTED &&
        !(peers->role & PEER_ROLE_RESTING))
        add_seat(roster, (Seat){peer_tag(&peers->id), 0});
    LIST_EACH (peer, &peers->up, Peer, member) {
        if ((circle == CIRCLE_SUBNET ? peer->discovered : peer_spans(peer)) && peer_serves(peer) &&
            peer_scheme(peer) == LOOKUP_DIRECTED)
            add_seat(roster, (Seat){peer_tag(&peer->id), peer->ref});
    }
}

const Roster *rosters_now(Rosters *rosters, Circle circle) {
    for (Circle each = 0; each < CIRCLES && rosters->epoch != rosters->peers->epoch; each++)
        take_roster(&rosters->now[each], rosters->peers, each);
    rosters->epoch = rosters->peers->epoch;
    return &rosters->now[circle];
}

/* docs/internals/protocol.md has this formula, since all agents must agree on it. */
uint64_t roster_score(uint32_t tag, const Id *id) {
    uint64_t mixed = (uint64_t)tag << 32 | peer_tag(id);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
    return mixed ^ mixed >> 31;
}

Keepers roster_keepers(const Roster *roster, const Id *id) {
    Keepers keepers = {0};
    uint64_t scores[KEEPER_COUNT] = {0};
    for (size_t i = 0; i < roster->count; i++) {
        uint64_t score = roster_score(roster->seats[i].tag, id);
        if (keepers.count == KEEPER_COUNT && score <= scores[KEEPER_COUNT - 1])
            continue;
        size_t place = keepers.count < KEEPER_COUNT ? keepers.count++ : KEEPER_COUNT - 1;
        for (; place > 0 && scores[place - 1] < score; place--) {
            scores[place] = scores[place - 1];
            keepers.refs[place] = keepers.refs[place - 1];
        }
        scores[place] = score;
        keepers.refs[place] = roster->seats[i].ref;
    }
    return keepers;
}

bool keepers_include(const Keepers *keepers, PeerRef ref) {
    for (size_t i = 0; i < keepers->count; i++) {
        if (keepers->refs[i] == ref)
            return true;
    }
    return false;
}

bool rosters_have_changed(Rosters *rosters) {
    for (Circle circle = 0; circle < CIRCLES; circle++) {
        const Roster *now = rosters_now(rosters, circle);
        const Roster *told = &rosters->told[circle];
        if (now->count != told->count ||
            (now->count && memcmp(now->seats, told->seats, now->count * sizeof(Seat)) != 0))
            return true;
    }
    return false;
}

Keepers rosters_new_keepers(Rosters *rosters, Circle circle, const Id *id) {
    Keepers now = roster_keepers(rosters_now(rosters, circle), id);
    Keepers told = roster_keepers(&rosters->told[circle], id);
    Keepers added = {0};
    for (size_t i = 0; i < now.count; i++) {
        if (!keepers_include(&told, now.refs[i]))
            added.refs[added.count++] = now.refs[i];
    }
    return added;
}

void rosters_mark_told(Rosters *rosters) {
    for (Circle circle = 0; circle < CIRCLES; circle++)
        take_roster(&rosters->told[circle], rosters->peers, circle);
}

void rosters_forget_told(Rosters *rosters) {
    for (Circle circle = 0; circle < CIRCLES; circle++)
        rosters->told[circle].count = 0;
}
