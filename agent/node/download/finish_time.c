#include "node/download/finish_time.h"

#include "base/number.h"

int64_t finish_time(int64_t wait, int64_t bytes, int64_t rate) {
    if (bytes <= 0)
        return wait;
    return rate > 0 ? wait + min64(bytes, ENDLESS / (16 * SECOND)) * SECOND / rate : ENDLESS;
}

int64_t bytes_to_go(const PlanReader *reader, int64_t offset) {
    int64_t end = reader->end == ENDLESS ? 2 * max64(reader->hole, MIB) : reader->end;
    return max64(end - offset, 0);
}

int64_t origin_share(const Snapshot *in) {
    return max64(in->origin_rate / (1 + in->busy_desktops), 1);
}

int64_t finish_of_new_origin(const Snapshot *in, const PlanReader *reader, int64_t rate) {
    bool resumes = in->is_spliceable && in->lessons.ranges != RANGES_FAIL;
    return finish_time(in->origin_answer_time, bytes_to_go(reader, resumes ? reader->hole : 0),
                       rate);
}

int64_t finish_of_offer(const PlanReader *reader, const PlanOffer *offer, int64_t guess) {
    return finish_time(offer->answer_time, bytes_to_go(reader, reader->hole),
                       offer->rate == RATE_UNKNOWN ? guess : offer->rate);
}

int64_t finish_of_source(const PlanReader *reader, const PlanSource *source, int64_t rate) {
    return finish_time(0, bytes_to_go(reader, source->position), rate);
}

int64_t slack_of(int64_t finish) {
    return PROMISE_SLACK + finish / PROMISE_SLACK_SHARE;
}

bool is_clearly_sooner(int64_t finish, int64_t other) {
    return finish < other - other / 4;
}

int64_t source_recent_rate(const PlanSource *source) {
    if (source->state == SOURCE_STALLED)
        return 0;
    return max64(source->speed.last, source->speed.before);
}

bool source_is_speeding_up(const Snapshot *in, const PlanSource *source) {
    /* The origin's head takes a round trip for the connection and one for the request. */
    int64_t round_trip = source->kind == SOURCE_PEER
                             ? in->offers[source->offer].answer_time
                             : (source->answered_at - source->started_at) / 2;
    return in->now - source->answered_at < min64(SLOW_START_TRIPS * round_trip, SLOW_START_MAX);
}

int64_t stall_time(const Snapshot *in, const PlanSource *source) {
    /* On a slow link the next message waits behind a whole frame. */
    int64_t rate = max64(source->speed.last, source->speed.before);
    int64_t frame = rate > 0 ? finish_time(0, DATA_FRAME_SIZE, rate) : 0;
    int64_t silence = max64(PROGRESS_INTERVAL, frame) + in->offers[source->offer].answer_bound;
    return clamp64(silence, PEER_STALL_MIN, PEER_STALL_MAX);
}

int64_t patience_for_peers(const Snapshot *in, const PlanReader *reader) {
    if (in->prefers_uplink)
        return PEER_PATIENCE_FOR_UPLINK;
    if (!in->busy_desktops)
        return PEER_STALL_MIN;
    int64_t slack = slack_of(finish_of_new_origin(in, reader, origin_share(in)));
    return clamp64(slack, PEER_STALL_MIN, PEER_STALL_MAX);
}
