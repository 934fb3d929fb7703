#include "sim/uplink.h"

#include "base/number.h"

enum {
    PACKET_SIZE = 16 * 1024
};

typedef enum {
    CALL_ASKING,
    CALL_SENDING,
    CALL_HANGING,
    CALL_ENDED
} CallState;

typedef struct {
    Desktop *desktop;
    OriginFetch *fetch;
    List turn;
    OriginAnswer answer;
    CallState state;
    bool paused;
    bool failed;
    Timer timer;
} Call;

static void end(Call *call, bool failed) {
    call->state = CALL_ENDED;
    call->failed = failed;
    list_remove(&call->turn);
    timer_soon(&call->desktop->world->timers, &call->timer);
}

/* Sees what is next for a call that is sending. */
static void go_on(Call *call) {
    World *world = call->desktop->world;
    const OriginAnswer *answer = &call->answer;
    if (call->state != CALL_SENDING)
        return;
    if (answer->part.start >= min64(answer->breaks_at, answer->part.end)) {
        end(call, answer->part.start >= answer->breaks_at);
    } else if (answer->part.start >= answer->hangs_at) {
        call->state = CALL_HANGING;
        timer_set(&world->timers, &call->timer, world->now + DEFAULT_ORIGIN_TIMEOUT);
    } else if (!call->paused && !list_is_linked(&call->turn)) {
        list_append(&world->uplink_queue, &call->turn);
        timer_set_by(&world->timers, &world->uplink,
                     max64(world->uplink_free_at / 1000, world->now));
    }
}

void uplink_on_free(Timer *timer) {
    World *world = OWNER_OF(timer, World, uplink);
    if (list_is_empty(&world->uplink_queue))
        return;
    Call *call = LIST_SHIFT(&world->uplink_queue, Call, turn);
    OriginAnswer *answer = &call->answer;
    int64_t rate = world->config.uplink_rate;
    int64_t stop = min64(answer->part.end, min64(answer->breaks_at, answer->hangs_at));
    int64_t size = min64(stop - answer->part.start, rate ? PACKET_SIZE : CHUNK_SIZE);
    world->uplink_free_at =
        max64(world->uplink_free_at, world->now * 1000) + (rate ? size * 1000000 / rate : 0);
    world->uplink_bytes += size;
    pattern_write(answer->pattern, answer->part.start, world->scratch, (size_t)size);
    answer->part.start += size;
    origin_fetch_on_data(call->fetch, world->scratch, (size_t)size);
    go_on(call);
    if (!list_is_empty(&world->uplink_queue))
        timer_set(&world->timers, timer, world->uplink_free_at / 1000);
}

static void on_timer(Timer *timer) {
    Call *call = OWNER_OF(timer, Call, timer);
    if (call->state == CALL_ASKING && !call->answer.unreachable) {
        call->state = CALL_SENDING;
        call->desktop->world->origin_requests++;
        origin_fetch_on_head(call->fetch, &call->answer.head);
        go_on(call);
        return;
    }
    OriginFetch *fetch = call->fetch;
    bool failed = call->failed || call->state != CALL_ENDED;
    call->desktop->operations--;
    http_response_deinit(&call->answer.head.response);
    free(call);
    origin_fetch_on_end(fetch, failed ? &(Failure){502, "connect", "The origin failed."} : NULL);
}

static void *start(void *context, const OriginRequest *request, OriginFetch *fetch) {
    Desktop *desktop = context;
    World *world = desktop->world;
    Call *call = NEW(Call);
    call->desktop = desktop;
    call->fetch = fetch;
    call->answer = (OriginAnswer){.breaks_at = ENDLESS, .hangs_at = ENDLESS};
    call->timer.fire = on_timer;
    desktop->operations++;
    world->config.answer(world->config.context, desktop, request, &call->answer);
    timer_set(&world->timers, &call->timer, world->now + 2 * world->config.origin_delay);
    return call;
}

static void pause_call(void *handle, bool paused) {
    Call *call = handle;
    call->paused = paused;
    list_remove(&call->turn);
    if (!paused)
        go_on(call);
}

static void cancel(void *handle) {
    end(handle, true);
}

const OriginPort uplink_port = {start, pause_call, cancel};
