#include "node/download/rule_contest.h"

#include "base/number.h"
#include "node/download/finish_time.h"
#include "node/download/rule_gaps.h"
#include "node/download/rule_way_back.h"

typedef enum {
    VERDICT_OPEN,
    VERDICT_WON,
    VERDICT_LOST,
    VERDICT_VOID, /* there is no more to gain, and nothing has been learned */
} Verdict;

/* A follower that has all there is can blame only the room's fetcher. */
static bool is_behind_fetcher(const Snapshot *in, const PlanSource *source) {
    return source->follows && in->front - source->position < FOLLOW_LAG_MAX;
}

/* Whoever waits for a peer must keep its rank, or two could come to wait for each other. */
static bool follows_anyone(const Draft *draft) {
    DRAFT_EACH(source, draft) {
        if (source->follows)
            return true;
    }
    return draft->in->sibling_follows;
}

static bool keeps_delivering(const Snapshot *in, const PlanSource *source) {
    return in->now - source->delivered_at < PEER_PATIENCE_FOR_UPLINK;
}

static bool is_mute(const Snapshot *in, const PlanSource *origin) {
    return !source_has_answered(origin) && in->now - origin->started_at >= in->origin_answer_bound;
}

static int64_t finish_of_origin(const Snapshot *in, const PlanReader *reader,
                                const PlanSource *origin) {
    if (is_mute(in, origin))
        return ENDLESS;
    int64_t rate = source_recent_rate(origin);
    return finish_of_source(reader, origin, rate == RATE_UNKNOWN ? origin_share(in) : rate);
}

/* What the peers that supply the reader deliver together. RATE_UNKNOWN until `current` has a rate.
 */
static int64_t rate_of_peers(const Draft *draft, const PlanReader *reader,
                             const PlanSource *current) {
    int64_t rate = source_recent_rate(current);
    if (rate == RATE_UNKNOWN)
        return RATE_UNKNOWN;
    /* A fall so steep needs no second sample. */
    if (!current->follows && current->speed.last < origin_share(draft->in) / 4)
        rate = min64(rate, current->speed.last);
    DRAFT_EACH(source, draft) {
        bool is_share = source->kind == SOURCE_PEER && source->position >= current->end;
        if (is_share && source_lies_ahead(source, reader))
            rate += max64(source_recent_rate(source), max64(source->speed.overall, 0));
    }
    return rate;
}

/* Two fetches that share one uplink look alike, so behind a fetcher the margin is wide. */
static bool origin_beats(const Snapshot *in, int64_t origin, int64_t peers,
                         const PlanSource *current) {
    return is_behind_fetcher(in, current) ? origin < peers / 2 : is_clearly_sooner(origin, peers);
}

/* Judging */

static bool has_overtaken(const PlanSource *source, const PlanSource *other) {
    return source->position >= max64(other->position, other->aim) + RACE_LEAD;
}

/* A follower that had stalled, and speaks again, must first catch up. */
static bool takes_over_at_once(const PlanSource *follower, const PlanSource *origin) {
    return follower->started_at >= origin->started_at || origin->state != SOURCE_FEEDING ||
           !has_overtaken(origin, follower);
}

static Verdict judge_peer_against_origin(const Snapshot *in, const PlanReader *reader,
                                         const PlanSource *peer, const PlanSource *origin) {
    bool is_feeding = peer->state == SOURCE_FEEDING;
    if (is_feeding && peer->follows && takes_over_at_once(peer, origin))
        return VERDICT_WON;
    if (is_feeding && (has_overtaken(peer, origin) || (in->prefers_uplink && peer->received)))
        return VERDICT_WON;
    if (peer->speed.last == RATE_UNKNOWN)
        return VERDICT_OPEN;
    if (peer->follows && !is_feeding && in->now - peer->answered_at < REPLAY_HOLD)
        return VERDICT_OPEN;
    int64_t theirs = finish_of_origin(in, reader, origin);
    if (finish_of_source(reader, peer, peer->speed.last) < theirs + slack_of(theirs))
        return is_feeding && peer->received ? VERDICT_WON : VERDICT_OPEN;
    return source_is_speeding_up(in, peer) ? VERDICT_OPEN : VERDICT_LOST;
}

static Verdict judge_peer_against_peer(const Snapshot *in, const PlanReader *reader,
                                       const PlanSource *challenger, const PlanSource *defender) {
    if (challenger->speed.last == RATE_UNKNOWN)
        return VERDICT_OPEN;
    if (is_clearly_sooner(finish_of_source(reader, challenger, challenger->speed.last),
                          finish_of_source(reader, defender, source_recent_rate(defender))))
        return challenger->state == SOURCE_FEEDING ? VERDICT_WON : VERDICT_OPEN;
    return source_is_speeding_up(in, challenger) ? VERDICT_OPEN : VERDICT_LOST;
}

static Verdict judge_origin(const Draft *draft, const PlanReader *reader, const PlanSource *origin,
                            const PlanSource *defender) {
    const Snapshot *in = draft->in;
    bool is_foreign = origin->state == SOURCE_FOREIGN;
    if (is_foreign && (origin->sponsor == NOBODY || !in->readers[origin->sponsor].may_start_over))
        return VERDICT_VOID;
    if (is_foreign && origin->position >= origin->end)
        return VERDICT_WON;
    if (!reader_is_hungry(reader) && defender->position >= origin->position)
        return VERDICT_VOID;
    int64_t peers = finish_of_source(reader, defender, rate_of_peers(draft, reader, defender));
    /* Only following it would tell, and behind a fetcher that could double the room's bytes. */
    if (origin->is_redirect)
        return peers == ENDLESS || !is_behind_fetcher(in, defender) ? VERDICT_WON : VERDICT_VOID;
    if (origin->speed.last == RATE_UNKNOWN) {
        int64_t promised = finish_of_new_origin(in, reader, in->origin_rate);
        bool have_recovered = !origin->received && !origin_beats(in, promised, peers, defender);
        return have_recovered ? VERDICT_VOID : VERDICT_OPEN;
    }
    int64_t finish = finish_of_source(reader, origin, source_recent_rate(origin));
    if (!origin_beats(in, finish, peers, defender))
        return source_is_speeding_up(in, origin) ? VERDICT_OPEN : VERDICT_LOST;
    /* One that began at byte 0 has won only once it has caught up, since the peers may recover.
     */
    bool has_caught_up = origin->state == SOURCE_FEEDING && origin->position >= origin->aim;
    return has_caught_up || is_foreign ? VERDICT_WON : VERDICT_OPEN;
}

static void reinstate_defenders(Draft *draft) {
    DRAFT_EACH(source, draft) {
        if (source->role == ROLE_DEFENDER)
            draft_set_role(draft, source, ROLE_MAIN, source->aim, "the contest is over");
    }
}

static void crown(Draft *draft, const PlanReader *reader, PlanSource *winner, bool takes_lead) {
    const Snapshot *in = draft->in;
    if (winner->state == SOURCE_FOREIGN) {
        /* The defenders go on, until the client has caught up on the new response. */
        draft_start_over(draft, reader, winner, "it is quicker, under another validator");
        reinstate_defenders(draft);
        return;
    }
    draft_set_role(draft, winner, ROLE_MAIN, max64(winner->aim, reader->hole), "it has won");
    DRAFT_EACH(loser, draft) {
        if (loser->role == ROLE_DEFENDER && source_can_replace(in, winner, winner->aim, loser))
            rule_way_back_release(draft, loser, STOP_BEATEN, "it has lost");
    }
    reinstate_defenders(draft);
    if (winner->kind == SOURCE_PEER)
        return;
    draft_pause(draft, SOURCE_PEER, "the origin has won");
    if (takes_lead && !follows_anyone(draft)) {
        draft_add(draft, ACTION_TAKE_LEAD, NULL, NULL, "the deputy has won");
        draft->advertised = ADVERTISED_AS_FETCHER;
    }
}

static void dismiss(Draft *draft, PlanSource *loser, const PlanSource *defender) {
    /* A holder that the origin has beaten is passed over for its rate, and others may try. Two
     * fetchers must still come to one, so a leader that lags is only left for a moment. */
    bool meets_origin = defender->kind == SOURCE_ORIGIN;
    if (!meets_origin || loser->follows)
        draft_pause(draft, loser->kind, "the challenger has lost");
    draft_stop(draft, loser, meets_origin && loser->follows ? STOP_UNNEEDED : STOP_BEATEN,
               "it has not kept its promise");
    reinstate_defenders(draft);
}

static const PlanReader *reader_of(const Snapshot *in, const PlanSource *source) {
    if (source->sponsor != NOBODY && source_heads_for(in, source, &in->readers[source->sponsor]))
        return &in->readers[source->sponsor];
    READER_EACH(reader, in) {
        if (source_heads_for(in, source, reader))
            return reader;
    }
    return NULL;
}

static PlanSource *first_defender(const Draft *draft) {
    PlanSource *first = NULL;
    DRAFT_EACH(source, draft) {
        if (source->role == ROLE_DEFENDER && (!first || source->position < first->position))
            first = source;
    }
    return first;
}

void rule_contest_judge(Draft *draft) {
    const Snapshot *in = draft->in;
    PlanSource *challenger = draft_challenger(draft);
    const PlanSource *defender = first_defender(draft);
    const PlanReader *reader = challenger ? reader_of(in, challenger) : NULL;
    if (!reader) {
        reinstate_defenders(draft);
        return;
    }
    if (!defender) {
        crown(draft, reader, challenger, false);
        return;
    }
    Verdict verdict = VERDICT_OPEN;
    if (challenger->kind == SOURCE_ORIGIN)
        verdict = judge_origin(draft, reader, challenger, defender);
    else if (defender->kind == SOURCE_ORIGIN)
        verdict = judge_peer_against_origin(in, reader, challenger, defender);
    else
        verdict = judge_peer_against_peer(in, reader, challenger, defender);
    if (verdict == VERDICT_WON) {
        crown(draft, reader, challenger, is_behind_fetcher(in, defender));
    } else if (verdict == VERDICT_LOST) {
        dismiss(draft, challenger, defender);
    } else if (verdict == VERDICT_VOID) {
        draft_pause(draft, SOURCE_ORIGIN, "the peers are quick enough");
        draft_stop(draft, challenger, STOP_UNNEEDED, "the peers are quick enough");
        reinstate_defenders(draft);
    }
}

/* Two sources that met by chance */

/* Of two sources of one kind, the one that the other makes needless, or NULL. */
static PlanSource *surplus_of(PlanSource *a, PlanSource *b) {
    if (a->state == SOURCE_REPLAYING || b->state == SOURCE_REPLAYING)
        return a->state == SOURCE_FEEDING || b->state != SOURCE_FEEDING ? b : a;
    /* One that started further on has a reader of its own. */
    PlanSource *behind = a->position < b->position ? a : b;
    const PlanSource *ahead = behind == a ? b : a;
    bool passed = ahead->aim <= max64(behind->position, behind->aim) && ahead->end >= behind->end;
    return passed && ahead->state == SOURCE_FEEDING ? behind : NULL;
}

static void settle_pair(Draft *draft, const PlanReader *reader, PlanSource *a, PlanSource *b) {
    if (a->kind != b->kind) {
        PlanSource *peer = a->kind == SOURCE_PEER ? a : b;
        PlanSource *origin = peer == a ? b : a;
        /* An origin that aims further on is there for what the peer lacks. */
        if (draft_challenger(draft) || origin->aim >= peer->end)
            return;
        if (!source_can_replace(draft->in, peer, max64(peer->aim, reader->hole), origin))
            return;
        draft_set_role(draft, peer, ROLE_CHALLENGER, peer->aim, "both bring the same bytes");
        draft_set_role(draft, origin, ROLE_DEFENDER, origin->aim, "both bring the same bytes");
        rule_contest_judge(draft);
        return;
    }
    PlanSource *surplus = surplus_of(a, b);
    if (!surplus)
        return;
    PlanSource *kept = surplus == a ? b : a;
    int64_t aim = max64(kept->aim, min64(surplus->position, kept->position + FOLLOW_DISTANCE_MAX));
    if (!source_can_replace(draft->in, kept, aim, surplus))
        return;
    draft_set_role(draft, kept, kept->role, aim, "it takes over");
    rule_way_back_release(draft, surplus, STOP_UNNEEDED, "another brings the same bytes");
}

static bool is_settled_on(const Snapshot *in, const PlanSource *source, const PlanReader *reader) {
    bool is_on_trial = source->role == ROLE_CHALLENGER || source->role == ROLE_DEFENDER;
    return !is_on_trial && source->state != SOURCE_STOPPED && source_serves(in, source, reader);
}

void rule_contest_thin_out(Draft *draft, const PlanReader *reader) {
    PlanSource *kept = NULL;
    DRAFT_EACH(source, draft) {
        if (!is_settled_on(draft->in, source, reader))
            continue;
        if (kept)
            settle_pair(draft, reader, kept, source);
        if (!kept || !is_settled_on(draft->in, kept, reader))
            kept = is_settled_on(draft->in, source, reader) ? source : NULL;
    }
}

/* Opening a contest */

static void challenge(Draft *draft, const PlanReader *reader, PlanSource *current,
                      const PlanOffer *offer, const char *reason) {
    Extent range = offer ? draft_range_for(draft, reader, offer)
                         : (Extent){reader->hole, draft->in->readers[reader->sponsor].end};
    DRAFT_EACH(source, draft) {
        bool is_share = !offer && source->kind == SOURCE_PEER && source->position >= current->end;
        if (source == current || (is_share && source_lies_ahead(source, reader)))
            draft_set_role(draft, source, ROLE_DEFENDER, source->aim, reason);
    }
    draft_start(draft, reader, offer, range, ROLE_CHALLENGER, reason);
}

/* A better rank does not make a newcomer the fetcher of what is well under way here. */
static bool is_newcomer(const Snapshot *in, const PlanOffer *offer, const PlanReader *reader) {
    bool has_just_told = in->now - offer->received_at < PROGRESS_INTERVAL;
    return has_just_told && !extents_has(offer->held, reader->hole) &&
           extents_next_gap(offer->held, offer->coming.start) + FOLLOW_LAG_MAX < reader->hole;
}

static bool is_worth_trying(const Snapshot *in, const PlanReader *reader, const PlanOffer *offer,
                            const PlanSource *origin) {
    int64_t reach = offer_reach(in, offer, reader->hole);
    bool is_scant = reach < min64(reader->end, offer->length);
    if (is_scant && (in->lessons.ranges == RANGES_FAIL || reach - reader->hole < SAMPLE_SIZE))
        return false;
    if (offer->rate == RATE_UNKNOWN || in->prefers_uplink)
        return true;
    return finish_of_offer(reader, offer, 0) < finish_of_origin(in, reader, origin);
}

static void challenge_origin(Draft *draft, const PlanReader *reader, PlanSource *origin) {
    const Snapshot *in = draft->in;
    if (draft_waits_until(draft, draft_paused_until(draft, SOURCE_PEER)) && !is_mute(in, origin))
        return;
    const PlanOffer *offer = rule_gaps_best_offer(draft, reader, LAN_RATE_GUESS);
    if (!offer || !is_worth_trying(in, reader, offer, origin))
        return;
    if (origin->state == SOURCE_FEEDING && is_newcomer(in, offer, reader) &&
        !follows_anyone(draft)) {
        draft_add(draft, ACTION_TAKE_LEAD, NULL, NULL, "a newcomer has the better rank");
        draft->advertised = ADVERTISED_AS_FETCHER;
        return;
    }
    challenge(draft, reader, origin, offer, "a peer can spare the uplink");
}

/* The rate to hold against the peers if the origin may challenge them; else RATE_UNKNOWN. */
static int64_t rate_to_beat(const Draft *draft, const PlanReader *reader,
                            const PlanSource *current) {
    int64_t rate = rate_of_peers(draft, reader, current);
    if (!is_behind_fetcher(draft->in, current))
        return rate;
    /* Of all who wait for the fetcher, only the deputy puts it to the test. The others do so only
     * if seconds have gone by and nobody has. */
    if (current->is_deputy)
        return current->speed.before == RATE_UNKNOWN ? RATE_UNKNOWN : rate;
    return current->speed.steady == RATE_UNKNOWN ? RATE_UNKNOWN
                                                 : max64(rate, current->speed.steady);
}

static bool are_slower_than_origin(const Draft *draft, const PlanReader *reader,
                                   const PlanSource *current) {
    const Snapshot *in = draft->in;
    int64_t rate = rate_to_beat(draft, reader, current);
    if (rate == RATE_UNKNOWN || (in->prefers_uplink && keeps_delivering(in, current)))
        return false;
    bool is_behind = is_behind_fetcher(in, current);
    int64_t peers = finish_time(0, bytes_to_go(reader, reader->hole), rate);
    int64_t origin = finish_of_new_origin(
        in, reader, is_behind && current->is_deputy ? in->origin_rate : origin_share(in));
    return peers - origin >= (is_behind ? TAKEOVER_WORTH : CHALLENGE_WORTH) &&
           origin_beats(in, origin, peers, current);
}

/* Whether a peer that has been tried would be through with the source's own range much sooner. */
static bool is_proven_better(const PlanReader *reader, const PlanOffer *offer,
                             const PlanSource *current) {
    int64_t rate = source_recent_rate(current);
    if (offer->rate == RATE_UNKNOWN || rate == RATE_UNKNOWN)
        return false;
    int64_t bytes = min64(current->end - reader->hole, bytes_to_go(reader, reader->hole));
    int64_t finish = finish_time(offer->answer_time, bytes, offer->rate);
    int64_t present = finish_time(0, bytes, rate);
    return present - finish >= CHALLENGE_WORTH && is_clearly_sooner(finish, present);
}

static void challenge_peers(Draft *draft, const PlanReader *reader, PlanSource *current) {
    const Snapshot *in = draft->in;
    if (current->speed.last == RATE_UNKNOWN || source_is_speeding_up(in, current))
        return;
    if (reader->origin == ACCESS_OWN_FETCH || reader->is_queued || !reader_is_hungry(reader))
        return;
    bool are_slow = are_slower_than_origin(draft, reader, current);
    if (!is_behind_fetcher(in, current) && in->now >= draft_paused_until(draft, SOURCE_PEER)) {
        const PlanOffer *offer = rule_gaps_best_offer(draft, reader, origin_share(in));
        bool promises = offer && are_slow && offer->rate == RATE_UNKNOWN;
        if (promises || (offer && is_proven_better(reader, offer, current))) {
            challenge(draft, reader, current, offer, "another peer promises more");
            return;
        }
    }
    if (!are_slow || reader->origin != ACCESS_NOW ||
        in->now < draft_paused_until(draft, SOURCE_ORIGIN))
        return;
    if (in->has_successor && in->readers[reader->sponsor].may_start_over) {
        draft_start_over(draft, reader, NULL, "a later response is arriving in the room");
        return;
    }
    challenge(draft, reader, current, NULL, "the origin promises more");
}

void rule_contest_open(Draft *draft, const PlanReader *reader, PlanSource *current) {
    if (current->kind == SOURCE_PEER) {
        challenge_peers(draft, reader, current);
        return;
    }
    DRAFT_EACH(source, draft) {
        if (source->kind == SOURCE_PEER && source_heads_for(draft->in, source, reader))
            return;
    }
    challenge_origin(draft, reader, current);
}

/* A peer that repeats the prefix could never catch up with an origin that runs on. */
bool rule_contest_holds_back(Draft *draft, const PlanSource *source) {
    const PlanSource *peer = draft_challenger(draft);
    if (source->role != ROLE_DEFENDER || !peer || peer->kind != SOURCE_PEER)
        return false;
    if (peer->state != SOURCE_REPLAYING || (!peer->follows && draft->in->prefix_size <= RACE_LEAD))
        return false;
    return draft_waits_until(draft, peer->answered_at + REPLAY_HOLD);
}
