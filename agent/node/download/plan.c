#include "node/download/plan.h"

#include "base/number.h"
#include "node/download/finish_time.h"
#include "node/download/rule_contest.h"
#include "node/download/rule_gaps.h"
#include "node/download/rule_own_fetch.h"
#include "node/download/rule_way_back.h"

static void mark_stalled(Draft *draft, PlanSource *peer) {
    const Snapshot *in = draft->in;
    if (draft_waits_until(draft, peer->heard_at + stall_time(in, peer)))
        return;
    peer->state = SOURCE_STALLED;
    if (!draft_waits_until(draft, peer->heard_at + PEER_GIVE_UP))
        draft_stop(draft, peer, STOP_DEAD, "it has been silent for too long");
    else if (peer->role == ROLE_CHALLENGER)
        draft_stop(draft, peer, STOP_STALLED, "a challenger has stalled");
}

/* A foreign response cannot feed the fill. Unless it is on trial or in reserve, its client starts
 * over on it. */
static void use_foreign(Draft *draft, PlanSource *origin) {
    if (origin->sponsor == NOBODY || origin->role == ROLE_SHARE)
        draft_stop(draft, origin, STOP_UNNEEDED, "the origin has another validator");
    else if (origin->role == ROLE_MAIN || origin->role == ROLE_DEFENDER)
        draft_start_over(draft, &draft->in->readers[origin->sponsor], origin,
                         "the origin has another validator");
}

static bool is_needed(const Snapshot *in, const PlanSource *source) {
    bool has_part_ahead = source->position < source->end && source->state != SOURCE_STALLED &&
                          !extents_has(in->held, source->position);
    bool may_work_ahead = source->kind == SOURCE_PEER || source->role == ROLE_SHARE;
    READER_EACH(reader, in) {
        if (source_heads_for(in, source, reader))
            return true;
        if (has_part_ahead && may_work_ahead && source_lies_ahead(source, reader))
            return true;
    }
    return false;
}

static void stop_unneeded(Draft *draft) {
    DRAFT_EACH(source, draft) {
        if (source->role == ROLE_STANDBY || is_needed(draft->in, source))
            continue;
        if (source->state == SOURCE_STALLED)
            draft_stop(draft, source, STOP_STALLED, "it has been replaced");
        else
            rule_way_back_release(draft, source, STOP_UNNEEDED, "no reader needs it");
    }
}

static void supply(Draft *draft, const PlanReader *reader) {
    if (!reader->can_be_supplied) {
        rule_gaps_give_up(draft, reader);
        return;
    }
    if (draft->in->is_relayed)
        return;
    rule_contest_thin_out(draft, reader);
    PlanSource *source = draft_source_for(draft, reader);
    if (!source) {
        if (reader_is_hungry(reader))
            rule_gaps_supply(draft, reader);
        return;
    }

    if (!draft_challenger(draft))
        rule_contest_open(draft, reader, source);
    if (!reader->is_client)
        return;
    if (source->kind == SOURCE_PEER && !draft_challenger(draft))
        rule_gaps_share_out(draft, reader);
    rule_way_back_prepare(draft, reader);
}

/* The fetcher offers the fill to all who have asked, and a follower to those who rank behind it. */
static void advertise(Draft *draft) {
    Advertised as = ADVERTISED_NOT;
    DRAFT_EACH(source, draft) {
        bool is_established = source->role == ROLE_MAIN || source->role == ROLE_DEFENDER;
        if (source->kind == SOURCE_PEER && !as)
            as = ADVERTISED_AS_FOLLOWER;
        else if (source->kind == SOURCE_ORIGIN && is_established && source_has_answered(source))
            as = ADVERTISED_AS_FETCHER;
    }
    if (as && as != draft->advertised && !draft->in->is_relayed)
        draft_add(draft, ACTION_ADVERTISE, NULL, NULL, "others may follow")->value = as;
}

/* Whether the reader is about to come to bytes that a peer, which we may not wait for, was getting.
 */
static bool nears_unknown_bytes(const Snapshot *in, const PlanReader *reader) {
    OFFER_EACH(offer, in) {
        bool may_have_more = offer->is_usable && offer->is_ahead && offer->rank >= in->rank;
        if (may_have_more && reader->hole + SAMPLE_SIZE >= offer->coming.start &&
            reader->hole < offer->coming.end)
            return true;
    }
    return false;
}

/* Offers expire, and peers gain and lose bytes, so a download that goes on asks again. */
static void renew_offers(Draft *draft) {
    const Snapshot *in = draft->in;
    /* Asking again and again for one object would show who an anonymous asker is. */
    if (in->is_anonymous)
        return;
    if (!in->rank || in->now - in->searched_at < QUERY_REPEAT_MIN || draft->has_searched)
        return;
    READER_EACH(reader, in) {
        const PlanSource *source = reader->asks_peers ? draft_source_for(draft, reader) : NULL;
        if (!source || !source->received)
            continue;
        if (source->delivered_at > in->searched_at + OFFER_RENEWAL ||
            nears_unknown_bytes(in, reader)) {
            draft_add(draft, ACTION_SEARCH, NULL, NULL, "the offers are out of date");
            return;
        }
    }
}

/* How far the source may run before it is too far ahead of every reader. */
static int64_t limit_of(Draft *draft, const PlanSource *source) {
    const Snapshot *in = draft->in;
    if (source->role == ROLE_STANDBY || rule_contest_holds_back(draft, source))
        return source->position;
    if (source->state == SOURCE_FOREIGN)
        return FOREIGN_SAMPLE_MAX;
    int64_t limit = source->position;
    READER_EACH(reader, in) {
        if (source_lies_ahead(source, reader) || source_heads_for(in, source, reader))
            limit = max64(limit, reader->focus + in->read_ahead[source->kind]);
    }
    return limit;
}

void plan_sources(const Snapshot *in, Actions *out) {
    Draft draft;
    draft_init(&draft, in, out);
    DRAFT_EACH(source, &draft) {
        if (source->kind == SOURCE_PEER)
            mark_stalled(&draft, source);
    }
    rule_way_back_review(&draft);
    DRAFT_EACH(source, &draft) {
        if (source->state == SOURCE_FOREIGN)
            use_foreign(&draft, source);
    }
    rule_contest_judge(&draft);
    READER_EACH(reader, in) {
        if (reader_is_missing_bytes(reader) && !draft_has_dealt_with(&draft, reader))
            supply(&draft, reader);
    }
    stop_unneeded(&draft);
    advertise(&draft);
    renew_offers(&draft);

    READER_EACH(reader, in) {
        if (!reader->awaits_outlook)
            continue;
        Outlook outlook = {.is_covered = true, .is_sure = true};
        if (reader_is_missing_bytes(reader))
            outlook = rule_own_fetch_outlook(&draft, reader);
        draft_add(&draft, ACTION_REPORT, reader, NULL, "its head has not gone out")->outlook =
            outlook;
    }
    DRAFT_EACH(source, &draft) {
        int64_t limit = limit_of(&draft, source);
        draft_add(&draft, ACTION_SET_LIMIT, NULL, source, "flow control")->value = limit;
        /* Only time shows that a source has stopped delivering. */
        if (source->position < limit && in->rank)
            draft_waits_until(&draft, in->now + PROGRESS_INTERVAL);
    }
    if (draft.wake_at != ENDLESS)
        draft_add(&draft, ACTION_WAKE_AT, NULL, NULL, "a wait ends")->value = draft.wake_at;
    draft_deinit(&draft);
}
