#include "node/download/rule_way_back.h"

#include "base/number.h"

/* The client that could still need this source, or NULL. */
static const PlanReader *dependant_of(const Snapshot *in, const PlanSource *source) {
    if (source->kind != SOURCE_ORIGIN || source->sponsor == NOBODY || !source_has_answered(source))
        return NULL;
    const PlanReader *reader = &in->readers[source->sponsor];
    if (!reader_is_missing_bytes(reader) || in->is_relayed)
        return NULL;
    return source->position <= reader->hole && reader->hole < source->end ? reader : NULL;
}

static bool may_expire(const Snapshot *in, const PlanReader *reader) {
    return reader->expires_at <= in->now;
}

static bool has_better_origin(const Draft *draft, const PlanSource *source,
                              const PlanReader *reader) {
    DRAFT_EACH(other, draft) {
        if (other == source || other->kind != SOURCE_ORIGIN || other->state != SOURCE_FEEDING)
            continue;
        /* Another client's fetch may break, and a challenger may lose, after the URL has expired.
         */
        if (other->sponsor != source->sponsor || other->role == ROLE_CHALLENGER)
            continue;
        if (source->position <= other->position && other->position <= reader->hole &&
            other->end >= source->end)
            return true;
    }
    return false;
}

static bool rest_is_sure_without(const Draft *draft, const PlanSource *source,
                                 const PlanReader *reader) {
    const Snapshot *in = draft->in;
    if (may_expire(in, reader))
        return has_better_origin(draft, source, reader);
    return source->state == SOURCE_FOREIGN || in->lessons.ranges == RANGES_WORK ||
           draft_first_uncovered(draft, reader, source) >= min64(reader->end, source->end);
}

/* With no way to skip what peers supply, the origin has to read through it meanwhile. */
static bool must_run_on(const Draft *draft, const PlanSource *source, const PlanReader *reader) {
    bool can_skip = draft->in->is_spliceable && draft->in->lessons.ranges != RANGES_FAIL &&
                    reader->origin == ACCESS_NOW;
    return !can_skip && source->state != SOURCE_FOREIGN &&
           draft_first_uncovered(draft, reader, source) < reader->end;
}

void rule_way_back_release(Draft *draft, PlanSource *source, StopReason why, const char *reason) {
    const PlanReader *reader = dependant_of(draft->in, source);
    if (!reader || rest_is_sure_without(draft, source, reader))
        draft_stop(draft, source, why, reason);
    else if (must_run_on(draft, source, reader))
        draft_set_role(draft, source, ROLE_MAIN, draft_first_uncovered(draft, reader, source),
                       "only it can bring the rest");
    else
        draft_set_role(draft, source, ROLE_STANDBY, source->aim, "the rest is not sure without it");
}

static PlanSource *other_origin_of(const Draft *draft, const PlanSource *standby) {
    DRAFT_EACH(other, draft) {
        if (other != standby && other->kind == SOURCE_ORIGIN && other->sponsor == standby->sponsor)
            return other;
    }
    return NULL;
}

/* Whether the origin has answered a request for a range from further back than the standby is. */
static bool has_started_over(const PlanSource *source, const PlanSource *standby) {
    if (source->state == SOURCE_FOREIGN)
        return standby->state != SOURCE_FOREIGN;
    return source_has_answered(source) && source->position < min64(source->aim, standby->position);
}

static void review(Draft *draft, PlanSource *standby) {
    const Snapshot *in = draft->in;
    PlanSource *other = other_origin_of(draft, standby);
    if (other && has_started_over(other, standby)) {
        if (other->role == ROLE_CHALLENGER)
            draft_pause(draft, SOURCE_ORIGIN, "the standby is further on");
        draft_stop(draft, other, STOP_UNNEEDED, "the standby is further on");
        other = NULL;
    }
    rule_way_back_release(draft, standby, STOP_UNNEEDED, "the rest is sure");
    if (standby->state != SOURCE_FEEDING || standby->role != ROLE_STANDBY)
        return;
    const PlanReader *reader = &in->readers[standby->sponsor];
    int64_t start = draft_first_uncovered(draft, reader, standby);
    if (other || start >= reader->end || in->lessons.ranges != RANGES_UNTRIED)
        return;
    Extent rest = {start, min64(extents_next_held(in->held, start), reader->end)};
    draft_start(draft, reader, NULL, rest, ROLE_SHARE, "peers have only a part");
}

void rule_way_back_review(Draft *draft) {
    DRAFT_EACH(source, draft) {
        if (source->role == ROLE_STANDBY &&
            (source_has_answered(source) || source->sponsor == NOBODY))
            review(draft, source);
    }
}

void rule_way_back_prepare(Draft *draft, const PlanReader *reader) {
    if (reader->expires_at == ENDLESS || reader->had_standby || reader->origin != ACCESS_NOW)
        return;
    DRAFT_EACH(source, draft) {
        if (source->kind == SOURCE_ORIGIN && source->sponsor == reader->sponsor)
            return;
    }
    if (!draft_waits_until(draft, max64(reader->began_at + STANDBY_DELAY, reader->expires_at)))
        draft_start(draft, reader, NULL, (Extent){reader->hole, reader->end}, ROLE_STANDBY,
                    "the URL may expire");
}
