#include "node/download/rule_own_fetch.h"

#include "base/number.h"
#include "node/download/finish_time.h"

static int64_t allowed_time(const Snapshot *in, const PlanReader *reader) {
    int64_t direct = finish_of_new_origin(in, reader, origin_share(in));
    return direct + slack_of(direct);
}

static bool is_quick_enough(const Snapshot *in, const PlanReader *reader, const PlanSource *peer) {
    return finish_of_source(reader, peer, peer->speed.overall) <= allowed_time(in, reader);
}

static bool is_sure(Draft *draft, const PlanReader *reader, const PlanSource *source) {
    const Snapshot *in = draft->in;
    if (!reader_is_hungry(reader))
        return true;
    if (source->state != SOURCE_FEEDING)
        return false;
    bool origin_is_late =
        reader->fetch_started_at &&
        !draft_waits_until(draft, reader->fetch_started_at + in->origin_answer_bound);

    if (source->kind == SOURCE_ORIGIN || source->follows)
        return true;
    if (source->received && (in->prefers_uplink || origin_is_late))
        return true;
    return source->received >= RACE_LEAD && is_quick_enough(in, reader, source);
}

/* The origin waits while the peer answers on time, and can still finish within the promise. */
static int64_t held_until(const Snapshot *in, const PlanReader *reader, const PlanSource *peer) {
    if (in->prefers_uplink)
        return peer->delivered_at + PEER_PATIENCE_FOR_UPLINK;
    bool is_measured = peer->received >= RACE_LEAD && !source_is_speeding_up(in, peer);
    if (is_measured && !is_quick_enough(in, reader, peer))
        return 0;
    const PlanOffer *offer = &in->offers[peer->offer];
    int64_t silence = max64(offer->answer_bound, ORIGIN_HOLD_MIN);
    /* The first frame on a link that has been idle takes three round trips. */
    if (source_has_answered(peer))
        silence += 2 * offer->answer_time;
    int64_t last_progress = max64(peer->delivered_at, peer->answered_at);
    return min64(last_progress + silence, peer->started_at + allowed_time(in, reader));
}

Outlook rule_own_fetch_outlook(Draft *draft, const PlanReader *reader) {
    const Snapshot *in = draft->in;
    const PlanSource *source = draft_source_for(draft, reader);
    Outlook outlook = {
        .is_covered = draft_first_uncovered(draft, reader, NULL) >= reader->end,
        .is_fed = source && source->state == SOURCE_FEEDING,
        .by_peer = source && source->kind == SOURCE_PEER,
        .by_follower = source && source->follows,
    };
    if (!outlook.is_covered)
        return outlook;
    outlook.is_sure = source ? is_sure(draft, reader, source) : !reader_is_hungry(reader);
    if (outlook.by_peer)
        outlook.origin_held_until = held_until(in, reader, source);
    else if (!source && in->lessons.busy_since)
        outlook.origin_held_until =
            in->lessons.busy_since +
            (in->busy_desktops ? patience_for_peers(in, reader) : ORIGIN_HOLD_MIN);
    return outlook;
}
