#include "node/download/rule_gaps.h"

#include "base/number.h"
#include "node/download/finish_time.h"

static bool is_in_use(const Draft *draft, const PlanOffer *offer, const PlanReader *reader) {
    DRAFT_EACH(source, draft) {
        if (source->offer != offer - draft->in->offers)
            continue;
        if (source->state == SOURCE_STALLED || source_heads_for(draft->in, source, reader))
            return true;
    }
    return false;
}

/* A peer that has been busy may be so again, and one that has only a part soon needs replacing. */
static int64_t cost_of(const Snapshot *in, const PlanReader *reader, const PlanOffer *offer,
                       int64_t guess) {
    int64_t cost = min64(finish_of_offer(reader, offer, guess), DAY) + 1;
    bool is_scant = offer_reach(in, offer, reader->hole) < min64(reader->end, offer->length);
    return cost * (1 + min64(offer->hops, QUERY_TTL_MAX)) * (is_scant ? 2 : 1) *
           (offer->retry_at ? 4 : 1);
}

const PlanOffer *rule_gaps_best_offer(Draft *draft, const PlanReader *reader, int64_t guess) {
    const Snapshot *in = draft->in;
    const PlanOffer *best = NULL;
    int64_t best_cost = 0;
    for (int i = 0; reader->asks_peers && i < in->offer_count; i++) {
        /* Starting anywhere spreads the load over peers that are about as good. */
        const PlanOffer *offer =
            &in->offers[(in->chance + (uint64_t)i) % (uint64_t)in->offer_count];
        if (!offer_can_supply(in, offer, reader->hole) || is_in_use(draft, offer, reader))
            continue;
        if (draft_waits_until(draft, offer->retry_at))
            continue;
        int64_t cost = cost_of(in, reader, offer, guess);
        if (!best || is_clearly_sooner(cost, best_cost)) {
            best = offer;
            best_cost = cost;
        }
    }
    return best;
}

static bool is_only_way(const PlanReader *reader) {
    return reader->is_client && (reader->origin == ACCESS_NEVER || reader->origin == ACCESS_LATER);
}

static bool origin_is_sooner(const Snapshot *in, const PlanReader *reader, const PlanOffer *offer) {
    if (reader->origin != ACCESS_NOW || in->prefers_uplink || offer->rate == RATE_UNKNOWN)
        return false;
    return is_clearly_sooner(finish_of_new_origin(in, reader, origin_share(in)),
                             finish_of_offer(reader, offer, 0));
}

static bool waits_for_busy_peer(const Draft *draft, const PlanReader *reader) {
    const Snapshot *in = draft->in;
    int64_t patience = is_only_way(reader) ? BUSY_PATIENCE_MAX : patience_for_peers(in, reader);
    if (in->now - in->lessons.busy_since >= patience)
        return false;
    OFFER_EACH(offer, in) {
        if (offer->retry_at > in->now && offer_can_supply(in, offer, reader->hole))
            return true;
    }
    return false;
}

static bool waits_for_search(Draft *draft, const PlanReader *reader) {
    const Snapshot *in = draft->in;
    if (reader->is_client && !reader->has_searched) {
        draft_add(draft, ACTION_SEARCH, reader, NULL, "no peer has the next byte");
        draft->has_searched = true;
        return true;
    }
    return draft->has_searched ||
           draft_waits_until(draft, is_only_way(reader) ? in->search_ends_at : in->answers_due_at);
}

static const PlanSource *stalled_source_of(const Draft *draft, const PlanReader *reader) {
    const PlanSource *latest = NULL;
    DRAFT_EACH(source, draft) {
        if (source_heads_for(draft->in, source, reader) &&
            (!latest || source->heard_at > latest->heard_at))
            latest = source;
    }
    return latest;
}

static PlanSource *standby_for(const Draft *draft, const PlanReader *reader) {
    DRAFT_EACH(source, draft) {
        if (source->role == ROLE_STANDBY && source->position <= reader->hole &&
            reader->hole < source->end)
            return source;
    }
    return NULL;
}

/* A paused fetch has first to read on through all that peers have supplied meanwhile. */
static bool standby_is_sooner(const Snapshot *in, const PlanReader *reader,
                              const PlanSource *standby) {
    if (reader->origin != ACCESS_NOW || standby->state == SOURCE_FOREIGN)
        return true;
    return finish_of_source(reader, standby, in->origin_rate) <=
           finish_of_new_origin(in, reader, in->origin_rate);
}

void rule_gaps_give_up(Draft *draft, const PlanReader *reader) {
    const Snapshot *in = draft->in;
    /* A reader first gets all that there is, unless it has not begun. */
    if (reader->is_queued && !in->is_relayed) {
        draft_add(draft, ACTION_FAIL_READER, reader, NULL, "the fill has lost its bytes");
        return;
    }
    if (reader->hole > reader->focus)
        return;
    if (reader->is_client && reader->may_start_over)
        draft_start_over(draft, reader, NULL, "nothing can continue the fill");
    else if (!in->store_may_return || reader->awaits_outlook)
        draft_add(draft, ACTION_FAIL_READER, reader, NULL, "nothing can continue the fill");
}

static void turn_to_origin(Draft *draft, const PlanReader *reader, bool has_stalled_source) {
    const Snapshot *in = draft->in;
    const PlanReader *sponsor = reader->sponsor == NOBODY ? NULL : &in->readers[reader->sponsor];
    PlanSource *standby = standby_for(draft, reader);
    if (in->has_successor && sponsor && sponsor->may_start_over) {
        draft_start_over(draft, reader, NULL, "a later response is arriving in the room");
    } else if (standby && standby_is_sooner(in, reader, standby)) {
        draft_set_role(draft, standby, ROLE_MAIN, reader->hole, "the way back is needed");
        if (standby->state == SOURCE_FOREIGN)
            draft_start_over(draft, reader, standby, "the origin has another validator");
    } else if (sponsor && reader->origin == ACCESS_NOW) {
        Extent range = {reader->hole,
                        min64(extents_next_held(in->held, reader->hole), sponsor->end)};
        draft_start(draft, reader, NULL, range, ROLE_MAIN, "no peer is as good");
    } else if (reader->origin == ACCESS_NEVER && !has_stalled_source) {
        rule_gaps_give_up(draft, reader);
    }
}

void rule_gaps_supply(Draft *draft, const PlanReader *reader) {
    const Snapshot *in = draft->in;
    const PlanOffer *offer = rule_gaps_best_offer(draft, reader, LAN_RATE_GUESS);
    if (offer && !origin_is_sooner(in, reader, offer)) {
        draft_start(draft, reader, offer, draft_range_for(draft, reader, offer), ROLE_MAIN,
                    "it finishes first");
        return;
    }
    if (reader->asks_peers && !offer) {
        if (waits_for_busy_peer(draft, reader) || waits_for_search(draft, reader))
            return;
    }
    const PlanSource *stalled = stalled_source_of(draft, reader);
    if (stalled && draft_waits_until(draft, stalled->heard_at + patience_for_peers(in, reader)))
        return;
    turn_to_origin(draft, reader, stalled != NULL);
}

static bool has_source(const Draft *draft, const PlanOffer *offer) {
    DRAFT_EACH(source, draft) {
        if (source->offer == offer - draft->in->offers)
            return true;
    }
    return false;
}

/* The quickest idle holder of `range`, where one not yet tried counts as quickest. In a crowd there
 * is none: then all follow each other, which spares the holders. */
static const PlanOffer *idle_holder(const Draft *draft, Extent range) {
    const Snapshot *in = draft->in;
    const PlanOffer *best = NULL;
    int64_t best_rate = 0;
    int64_t top_rate = 0;
    int leaders = 0;
    OFFER_EACH(offer, in) {
        leaders += offer->is_usable && offer->rank && offer->rank < in->rank;
        top_rate = max64(top_rate, offer->rate);
        if (!offer->is_usable || offer->retry_at || has_source(draft, offer))
            continue;
        int64_t rate = offer->rate == RATE_UNKNOWN ? ENDLESS : offer->rate;
        if (rate > best_rate && extents_next_gap(offer->held, range.start) >= range.end) {
            best = offer;
            best_rate = rate;
        }
    }
    /* A share that a much slower peer sits on would hold up the reader. */
    return leaders < FOLLOWERS_PER_FILL && best_rate > top_rate / SHARE_SLOWEST ? best : NULL;
}

/* The peer that has been given the end of the reader's bytes. NULL if there are enough peers. */
static PlanSource *last_share(const Draft *draft, const PlanReader *reader) {
    PlanSource *last = NULL;
    int count = 0;
    DRAFT_EACH(source, draft) {
        if (source->kind != SOURCE_PEER || source->position < reader->position ||
            source->end > reader->end)
            continue;
        count++;
        if (!last || source->end > last->end)
            last = source;
    }
    return count < SWARM_SOURCES_MAX ? last : NULL;
}

/* An idle holder is given all that the last peer has not been asked for yet, so each peer's share
 * grows with its speed. */
void rule_gaps_share_out(Draft *draft, const PlanReader *reader) {
    const Snapshot *in = draft->in;
    if (!in->is_spliceable || in->is_clogged || reader->origin == ACCESS_OWN_FETCH)
        return;
    if (in->length < SWARM_SIZE_MIN || reader->end - reader->position < SWARM_SIZE_MIN / 4)
        return;
    PlanSource *last = last_share(draft, reader);
    if (!last || last->follows)
        return;
    Extent rest = {last->credit, last->end};
    bool is_within_sight = rest.start + CREDIT_MIN <= reader->focus + in->read_ahead[SOURCE_PEER];
    if (rest.end - rest.start < CREDIT_MIN || !is_within_sight || extents_has(in->held, rest.start))
        return;
    const PlanOffer *offer = idle_holder(draft, rest);
    if (!offer)
        return;
    draft_add(draft, ACTION_SET_RANGE, NULL, last, "a holder is idle")->range.end = rest.start;
    last->end = rest.start;
    draft_start(draft, reader, offer, rest, ROLE_SHARE, "a holder is idle");
}
