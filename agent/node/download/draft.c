#include "node/download/draft.h"

#include "base/number.h"

#include <assert.h>
#include <string.h>

enum {
    STARTS_PER_READER = 4 /* for a gap, a challenge, a share, and a way back */
};

void draft_init(Draft *draft, const Snapshot *in, Actions *out) {
    int capacity = 2 * in->source_count + STARTS_PER_READER * in->reader_count + 1;
    *draft = (Draft){
        .in = in,
        .out = out,
        .sources = alloc_raw((size_t)capacity * sizeof(PlanSource)),
        .count = in->source_count,
        .capacity = capacity,
        .advertised = in->lessons.advertised,
        .wake_at = ENDLESS,
    };
    for (int i = 0; i < in->source_count; i++)
        draft->sources[i] = in->sources[i];
    out->count = 0;
}

void draft_deinit(Draft *draft) {
    free(draft->sources);
}

Action *draft_add(Draft *draft, ActionKind kind, const PlanReader *reader, const PlanSource *source,
                  const char *reason) {
    Actions *out = draft->out;
    out->items = alloc_grow(out->items, out->count, &out->capacity, sizeof(Action));
    out->items[out->count] = (Action){
        .kind = kind,
        .reason = reason,
        .reader = reader ? (int)(reader - draft->in->readers) : NOBODY,
        .source = source ? (int)(source - draft->sources) : NOBODY,
        .offer = NOBODY,
    };
    return &out->items[out->count++];
}

PlanSource *draft_start(Draft *draft, const PlanReader *reader, const PlanOffer *offer,
                        Extent range, SourceRole role, const char *reason) {
    const Snapshot *in = draft->in;
    assert(draft->count < draft->capacity);
    assert(offer || reader->origin == ACCESS_NOW);
    PlanSource *source = &draft->sources[draft->count++];
    int64_t position = in->is_spliceable ? range.start : 0;
    *source = (PlanSource){
        .kind = offer ? SOURCE_PEER : SOURCE_ORIGIN,
        .role = role,
        .position = position,
        .end = range.end,
        .aim = range.start,
        .speed = {RATE_UNKNOWN, RATE_UNKNOWN, RATE_UNKNOWN, RATE_UNKNOWN},
        .started_at = in->now,
        .heard_at = in->now,
        .delivered_at = in->now,
        .sponsor = offer ? NOBODY : reader->sponsor,
        .offer = offer ? (int)(offer - in->offers) : NOBODY,
        .credit = range.end, /* nothing can be split off before the real credit is known */
        .follows = offer && extents_next_gap(offer->held, position) < range.end,
    };
    Action *action = draft_add(draft, ACTION_START, offer ? reader : &in->readers[reader->sponsor],
                               source, reason);
    action->offer = source->offer;
    action->range = range;
    action->role = role;
    return source;
}

void draft_stop(Draft *draft, PlanSource *source, StopReason why, const char *reason) {
    draft_add(draft, ACTION_STOP, NULL, source, reason)->why = why;
    source->state = SOURCE_STOPPED;
}

void draft_set_role(Draft *draft, PlanSource *source, SourceRole role, int64_t aim,
                    const char *reason) {
    if (source->role == role && source->aim == aim)
        return;
    Action *action = draft_add(draft, ACTION_SET_ROLE, NULL, source, reason);
    action->role = source->role = role;
    action->range.start = source->aim = aim;
}

void draft_start_over(Draft *draft, const PlanReader *reader, PlanSource *foreign,
                      const char *reason) {
    int sponsor = foreign ? foreign->sponsor : reader->sponsor;
    if (sponsor == NOBODY || !draft->in->readers[sponsor].may_start_over) {
        assert(foreign);
        draft_stop(draft, foreign, STOP_UNNEEDED, "its client cannot start over");
        return;
    }
    if (!draft_has_dealt_with(draft, &draft->in->readers[sponsor]))
        draft_add(draft, ACTION_START_OVER, &draft->in->readers[sponsor], foreign, reason);
    else if (foreign)
        draft_stop(draft, foreign, STOP_UNNEEDED, "its client is starting over already");
    if (foreign)
        foreign->state = SOURCE_STOPPED;
}

void draft_pause(Draft *draft, SourceKind kind, const char *reason) {
    draft_add(draft, ACTION_PAUSE, NULL, NULL, reason)->value = kind;
    draft->has_paused[kind] = true;
}

int64_t draft_paused_until(const Draft *draft, SourceKind kind) {
    const Snapshot *in = draft->in;
    if (draft->has_paused[kind])
        return in->now + CHALLENGE_PAUSE_MIN;
    return kind == SOURCE_PEER ? in->lessons.peer_pause.until : in->lessons.origin_pause.until;
}

bool draft_waits_until(Draft *draft, int64_t time) {
    if (time <= draft->in->now)
        return false;
    draft->wake_at = min64(draft->wake_at, time);
    return true;
}

bool reader_is_hungry(const PlanReader *reader) {
    return reader->hole < reader->focus + READ_AHEAD_ORIGIN / 2;
}

bool source_has_answered(const PlanSource *source) {
    return source->answered_at != 0;
}

bool source_heads_for(const Snapshot *in, const PlanSource *source, const PlanReader *reader) {
    if (!reader_is_missing_bytes(reader) || source->role == ROLE_STANDBY)
        return false;
    if (!in->is_spliceable)
        return true;
    if (source->position > reader->hole || reader->hole >= source->end)
        return false;
    /* One that is overtaken in a contest runs on, or the contest could never be judged. */
    if (source->role == ROLE_CHALLENGER || source->role == ROLE_DEFENDER)
        return true;
    int64_t distance = reader->hole - max64(source->position, source->aim);
    return distance < (reader->is_client ? RACE_LEAD : FOLLOW_DISTANCE_MAX);
}

bool source_serves(const Snapshot *in, const PlanSource *source, const PlanReader *reader) {
    return source->state != SOURCE_STALLED && source_heads_for(in, source, reader);
}

bool source_lies_ahead(const PlanSource *source, const PlanReader *reader) {
    return reader->position <= source->position && source->position < reader->end;
}

bool source_can_replace(const Snapshot *in, const PlanSource *winner, int64_t aim,
                        const PlanSource *loser) {
    PlanSource heir = *winner;
    PlanSource leaver = *loser;
    heir.role = leaver.role = ROLE_MAIN;
    heir.aim = aim;
    READER_EACH(reader, in) {
        if (source_serves(in, &leaver, reader) && !source_serves(in, &heir, reader))
            return false;
    }
    return true;
}

PlanSource *draft_source_for(const Draft *draft, const PlanReader *reader) {
    PlanSource *found = NULL;
    DRAFT_EACH(source, draft) {
        if (source_serves(draft->in, source, reader) && (!found || found->role == ROLE_CHALLENGER))
            found = source;
    }
    return found;
}

bool draft_has_dealt_with(const Draft *draft, const PlanReader *reader) {
    for (size_t i = 0; i < draft->out->count; i++) {
        const Action *action = &draft->out->items[i];
        if (action->kind == ACTION_START_OVER && action->reader == reader->sponsor)
            return true;
        if (action->kind == ACTION_FAIL_READER && action->reader == reader - draft->in->readers)
            return true;
    }
    return false;
}

PlanSource *draft_challenger(const Draft *draft) {
    DRAFT_EACH(source, draft) {
        if (source->role == ROLE_CHALLENGER)
            return source;
    }
    return NULL;
}

static int64_t reach_of_offers(const Snapshot *in, int64_t offset) {
    int64_t reach = offset;
    OFFER_EACH(offer, in) {
        int64_t theirs = offer->is_usable ? offer_reach(in, offer, offset) : offset;
        /* Where only the peer knows the length, its end is the body's. */
        if (theirs > reach)
            reach = theirs >= offer->length ? ENDLESS : theirs;
    }
    return reach;
}

static bool brings(const PlanSource *source, int64_t offset) {
    if (source->role == ROLE_STANDBY || source->state == SOURCE_FOREIGN)
        return false;
    return source_has_answered(source) && source->position <= offset;
}

int64_t draft_first_uncovered(const Draft *draft, const PlanReader *reader,
                              const PlanSource *apart) {
    const Snapshot *in = draft->in;
    int64_t hole = reader->hole;
    while (hole < reader->end) {
        int64_t reach = reader->asks_peers ? reach_of_offers(in, hole) : hole;
        DRAFT_EACH(source, draft) {
            if (source != apart && brings(source, hole))
                reach = max64(reach, source->end);
        }
        if (reach == hole)
            return hole;
        hole = extents_next_gap(in->held, reach);
    }
    return reader->end;
}

bool offer_leads(const Snapshot *in, const PlanOffer *offer, int64_t offset) {
    if (!offer->rank || offer->rank >= in->rank || offset >= offer->coming.end)
        return false;
    return offset >= offer->coming.start ||
           extents_next_gap(offer->held, offset) >= offer->coming.start;
}

int64_t offer_reach(const Snapshot *in, const PlanOffer *offer, int64_t offset) {
    int64_t from = in->is_spliceable ? offset : 0;
    int64_t held = extents_next_gap(offer->held, from);
    if (offer_leads(in, offer, from))
        return max64(held, offer->coming.end);
    /* With no validator to go by, a body is taken from a peer whole or not at all. */
    return !in->is_spliceable && held < offer->length ? offset : max64(held, offset);
}

bool offer_can_supply(const Snapshot *in, const PlanOffer *offer, int64_t offset) {
    return offer->is_usable && (offer_reach(in, offer, offset) > offset || offer->length == offset);
}

Extent draft_range_for(const Draft *draft, const PlanReader *reader, const PlanOffer *offer) {
    const Snapshot *in = draft->in;
    int64_t end = min64(in->length, offer->length);
    if (!in->is_spliceable)
        return (Extent){min64(reader->hole, end), end};
    end = min64(min64(end, reader->end), offer_reach(in, offer, reader->hole));
    end = min64(end, extents_next_held(in->held, reader->hole));
    DRAFT_EACH(other, draft) {
        if (other->kind == SOURCE_PEER && other->position > reader->hole)
            end = min64(end, other->position);
    }
    return (Extent){reader->hole, end};
}
