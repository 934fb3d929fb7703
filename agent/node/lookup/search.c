#include "node/lookup/search.h"

#include "base/number.h"
#include "node/lookup/schemes.h"
#include "node/object/askers.h"
#include "node/object/verify.h"

enum {
    STEPS_MAX = 4
};

/* Flooding needs no plan: it asks the holders that a line names, or else everybody. */
static SchemeStep *const plans[][STEPS_MAX] = {
    [LOOKUP_DIRECTED] = {scheme_ask_lines, scheme_ask_keepers, scheme_ask_beyond, scheme_explore},
    [LOOKUP_DIGEST] = {scheme_ask_blooms, scheme_explore},
    [LOOKUP_INTER_Q] = {scheme_ask_blooms, scheme_ask_beyond, scheme_explore},
    [LOOKUP_INTER_S] = {scheme_ask_blooms, scheme_ask_subnet, scheme_explore},
    [LOOKUP_ADC] = {scheme_entrust},
};

static LookupScheme scheme_of(const Entry *entry) {
    return peers_scheme(&entry->node->overlay.peers);
}

static void take_next_step(Pursuit *pursuit) {
    Entry *entry = pursuit->entry;
    SchemeStep *const *plan = plans[scheme_of(entry)];
    for (bool asked = false; !asked;) {
        if (pursuit->asked < pursuit->count)
            asked = scheme_ask_names(entry);
        else if (pursuit->step < STEPS_MAX && plan[pursuit->step])
            asked = plan[pursuit->step++](entry);
        else
            return;
    }
    /* In a crowd, the agent that was named may have to wait for its own answer first. */
    const Peer *peer = peers_find(&entry->node->overlay.peers, entry->awaited);
    int64_t patience = pursuit->is_placed ? LOOKUP_PATIENCE_MAX
                       : peer             ? estimate_bound(&peer->answer_time, 0)
                                          : 0;
    env_after(entry->node->env, &pursuit->timer,
              clamp64(patience, LOOKUP_PATIENCE_MIN, LOOKUP_PATIENCE_MAX));
}

static bool may_go_on(const Entry *entry) {
    return entry->directed && !entry->node->paused && !entry->node->anonymous_only;
}

/* There is no negative answer, so silence is what shows a false hit or a frozen peer. */
static void on_patience(Timer *timer) {
    Pursuit *pursuit = OWNER_OF(timer, Pursuit, timer);
    if (may_go_on(pursuit->entry) && !offers_may_do(pursuit->entry))
        take_next_step(pursuit);
}

void search_on_offers_judged(Entry *entry) {
    if (entry->pursuit && !timer_is_set(&entry->pursuit->timer) && !list_is_empty(&entry->offers))
        on_patience(&entry->pursuit->timer);
}

static void end_pursuit(Entry *entry) {
    if (entry->pursuit)
        node_cancel(entry->node, &entry->pursuit->timer);
    free(entry->pursuit);
    entry->pursuit = NULL;
}

static void pursue(Entry *entry, const Commission *commission) {
    end_pursuit(entry);
    Pursuit *pursuit = entry->pursuit = NEW(Pursuit);
    *pursuit = (Pursuit){.entry = entry, .commission = commission, .timer.fire = on_patience};
    entry->directed = true;
    scheme_ask_strangers(entry);
    take_next_step(pursuit);
    pursuit->commission = NULL;
}

static bool may_query(Entry *entry, int64_t pause) {
    Node *node = entry->node;
    if (!entry->rank)
        entry->rank = node->anonymous_only ? RANK_LAST : peers_draw_rank(&node->overlay.peers);
    /* What could not be taken is not asked for. */
    bool could_take = entry->digest.kind || !verify_is_strict(entry);
    LIST_EACH (fill, &entry->fills, Fill, member)
        could_take |= verify_admits_peers(fill);
    if (!could_take || node->paused || !node->overlay.peers.up_count)
        return false;
    if (entry->searched_at && node_now(node) - entry->searched_at < pause)
        return false;
    entry->searched_at = node_now(node);
    return true;
}

static void ask_everybody(Entry *entry) {
    entry->directed = false;
    if (entry->node->anonymous_only)
        scheme_walk(entry);
    else
        scheme_flood(entry);
}

static void hold_origin_for_holders(Entry *entry) {
    entry->origin_held_until = 0;
    entry->expects_holder = false;
    entry->awaited = 0;
    if (!entry->node->anonymous_only)
        entry_await_any_holder(entry);
}

void search_start(Entry *entry, const Commission *commission) {
    if (!may_query(entry, QUERY_REPEAT_MIN))
        return;
    entry->origin_held_until = 0;
    entry->expects_holder = false;
    entry->awaited = 0;
    entry->directed = true;
    if (entry->node->anonymous_only) {
        scheme_walk(entry);
    } else if (scheme_of(entry) != LOOKUP_FLOOD) {
        pursue(entry, commission);
    } else if (!scheme_ask_lines(entry)) {
        hold_origin_for_holders(entry);
        ask_everybody(entry);
    }
}

void search_again(Entry *entry) {
    if (!may_query(entry, entry->directed ? 0 : QUERY_REPEAT_MIN))
        return;
    hold_origin_for_holders(entry);
    ask_everybody(entry);
}

void search_widen(Entry *entry) {
    if (entry->directed && may_query(entry, 0))
        ask_everybody(entry);
}

void search_on_fetch(Entry *entry) {
    if (!entry->pursuit)
        search_widen(entry);
}

void search_on_feeding(Entry *entry, int64_t time, int64_t rest) {
    if (!entry->pursuit)
        return;
    /* The keepers sort a crowd out without a flood, if they are given a moment. */
    bool is_due =
        scheme_of(entry) == LOOKUP_DIRECTED
            ? rest >= DIRECTED_FLOOD_SIZE &&
                  time >= (entry->pursuit->count ? DIRECTED_FLOOD_DELAY : PROGRESS_INTERVAL)
            : rest > RACE_LEAD;
    if (is_due)
        search_widen(entry);
}

void search_on_found(Node *node, const Peer *from, const PeerMessage *message) {
    Id id = id_of_bytes(message->id.data);
    Entry *entry = TABLE_FIND(&node->entries, &id, Entry, item);
    if (entry && (message->flags & PEER_FOUND_REFUSED))
        askers_note_refusal(entry, from->ref);
    Pursuit *pursuit = entry ? entry->pursuit : NULL;
    if (!pursuit || !keepers_include(&pursuit->keepers, from->ref) || !may_go_on(entry))
        return;
    Found found = found_from_wire(message);
    if (found.flags & (PEER_FOUND_ACCEPTED | PEER_FOUND_REFUSED)) {
        bool waits = (found.flags & PEER_FOUND_ACCEPTED) && !pursuit->has_verdict &&
                     scheme_of(entry) == LOOKUP_ADC;
        pursuit->has_verdict = true;
        entry->origin_held_until = 0;
        if (waits)
            entry_hold_origin(entry, ADC_PATIENCE);
        entry_changed(entry);
    } else if (pursuit_take_names(pursuit, from->ref, &found) ||
               (!timer_is_set(&pursuit->timer) && !offers_may_do(entry))) {
        if (pursuit->asked < pursuit->count)
            take_next_step(pursuit);
    }
}

int64_t search_crowd(const Entry *entry) {
    return entry->pursuit ? entry->pursuit->crowd : 0;
}

int64_t search_answers_due(const Entry *entry) {
    const Node *node = entry->node;
    const Peer *peer = peers_find(&node->overlay.peers, entry->awaited);
    if (!peer || !entry->origin_held_until ||
        peer->heard_at + PROGRESS_INTERVAL < entry->awaited_since)
        return entry->origin_held_until;
    /* While the holder keeps speaking, its answer is only queued behind others. It is waited for as
     * long as it would still come about as soon as the origin's. */
    int64_t origin = estimate_mean(&node->origin_answers, ORIGIN_ANSWER_GUESS);
    int64_t allowed = min64(origin + origin / PROMISE_SLACK_SHARE + PROMISE_SLACK,
                            SLOW_START_TRIPS * estimate_mean(&peer->answer_time, 0));
    int64_t latest = entry->awaited_since + max64(allowed, node_safe_hold(node));
    int64_t due = max64(peer->heard_at, entry->awaited_since) +
                  max64(estimate_bound(&peer->answer_time, 0), ORIGIN_HOLD_MIN);
    return max64(min64(due, latest), entry->origin_held_until);
}

int64_t search_deadline(const Entry *entry) {
    if (!entry->searched_at)
        return 0;
    /* A holder that is known of may need its disk to wake. */
    return entry->searched_at + QUERY_PATIENCE +
           (entry->expects_holder && list_is_empty(&entry->offers) ? STORE_PATIENCE : 0);
}

void search_end(Entry *entry) {
    for (size_t i = 0; i < COUNT_OF(entry->queries); i++)
        query_forget(&entry->queries[i]);
    end_pursuit(entry);
    entry->searched_at = 0;
    entry->directed = false;
    entry->rank = 0;
    entry->awaited = 0;
    entry->was_declined = false;
    entry->origin_held_until = 0;
    offers_drop(entry);
}
