#include "sim/uplink.h"

#include "base/number.h"
#include "sim/process.h"

enum {
    PACKET_SIZE = 16 * 1024,
    WINDOW_MAX = 4 * 1024 * 1024,
    SOCKET_BUFFER_SIZE = 512 * 1024,
};

typedef enum {
    CALL_ASKING,
    CALL_SENDING,
    CALL_HANGING,
    CALL_ENDED
} CallState;

typedef struct {
    World *world;
    Desktop *desktop; /* NULL for what is still in flight of a cancelled call */
    OriginFetch *fetch;
    List turn;
    OriginAnswer answer;
    CallState state;
    bool paused;
    bool failed;
    Timer timer;

    /* What has crossed the uplink, and the agent has not read */
    bool has_unread_head;
    int64_t unread;
    Timer read;

    /* In a world with round trips */
    int64_t sent_at; /* when the request leaves, on a connection that is ready */
    int64_t window;  /* bytes in each round trip */
    int64_t window_left;
    int64_t round_ends_at;
    Timer round;
} Call;

static int64_t round_trip(const World *world) {
    return 2 * world->config.origin_delay;
}

static void note_fault(const Call *call) {
    if (call->answer.fault_struck)
        *call->answer.fault_struck = true;
}

static void stop_sending(Call *call) {
    list_remove(&call->turn);
    timer_cancel(&call->world->timers, &call->read);
    timer_cancel(&call->world->timers, &call->round);
}

static void end(Call *call, bool failed) {
    call->state = CALL_ENDED;
    call->failed = failed;
    stop_sending(call);
    timer_soon(&call->world->timers, &call->timer);
}

static void await_turn(Call *call) {
    World *world = call->world;
    list_append(&world->uplink_queue, &call->turn);
    timer_set_by(&world->timers, &world->uplink, max64(world->uplink_free_at / 1000, world->now));
}

/* Sees what is next for a call that is sending. */
static void go_on(Call *call) {
    World *world = call->world;
    const OriginAnswer *answer = &call->answer;
    if (call->state != CALL_SENDING)
        return;
    if (answer->part.start >= min64(answer->breaks_at, answer->part.end)) {
        if (call->unread || call->has_unread_head)
            return;
        bool breaks = answer->part.start >= answer->breaks_at;
        if (breaks)
            note_fault(call);
        else if (world->config.has_round_trips)
            call->desktop->idle_connections++;
        end(call, breaks);
    } else if (answer->part.start >= answer->hangs_at) {
        note_fault(call);
        call->state = CALL_HANGING;
        timer_set(&world->timers, &call->timer, world->now + DEFAULT_ORIGIN_TIMEOUT);
    } else if (!call->window_left) {
        timer_set(&world->timers, &call->round, call->round_ends_at);
    } else if (!call->paused && call->unread < SOCKET_BUFFER_SIZE && !list_is_linked(&call->turn)) {
        await_turn(call);
    }
}

static void begin_round(Call *call) {
    call->window_left = call->window;
    call->round_ends_at = call->world->now + round_trip(call->world);
}

static void on_round(Timer *timer) {
    Call *call = OWNER_OF(timer, Call, round);
    call->window = min64(2 * call->window, WINDOW_MAX);
    begin_round(call);
    go_on(call);
}

static void hand_over(Call *call) {
    World *world = call->world;
    if (!process_defers(call->desktop, &call->read)) {
        if (call->has_unread_head) {
            call->has_unread_head = false;
            origin_fetch_on_head(call->fetch, &call->answer.head);
        }
        while (call->unread && !call->paused && call->state != CALL_ENDED) {
            size_t size = (size_t)min64(call->unread, CHUNK_SIZE);
            pattern_write(call->answer.pattern, call->answer.part.start - call->unread,
                          world->scratch, size);
            call->unread -= (int64_t)size;
            origin_fetch_on_data(call->fetch, world->scratch, size);
        }
    }
    go_on(call);
}

static void on_read(Timer *timer) {
    hand_over(OWNER_OF(timer, Call, read));
}

static int64_t sendable(const Call *call) {
    const OriginAnswer *answer = &call->answer;
    int64_t stop = min64(answer->part.end, min64(answer->breaks_at, answer->hangs_at));
    return min64(stop - answer->part.start, call->window_left);
}

/* The origin sends until it hears of the cancellation, or its window is used up. */
static void on_remnant(Timer *timer) {
    Call *remnant = OWNER_OF(timer, Call, timer);
    if (sendable(remnant) > 0 && remnant->world->now < remnant->round_ends_at)
        await_turn(remnant);
    else
        free(remnant);
}

static void leave_remnant(const Call *call) {
    World *world = call->world;
    bool is_asking = call->state == CALL_ASKING;
    if (is_asking ? world->now < call->sent_at : call->state != CALL_SENDING)
        return;
    if (call->paused || call->answer.unreachable)
        return;
    Call *remnant = NEW(Call);
    *remnant = (Call){
        .world = world,
        .answer = call->answer,
        .timer.fire = on_remnant,
        .window_left = call->window,
        .round_ends_at = world->now + round_trip(world),
    };
    timer_set(&world->timers, &remnant->timer,
              is_asking ? call->sent_at + round_trip(world) : world->now);
}

void uplink_on_free(Timer *timer) {
    World *world = OWNER_OF(timer, World, uplink);
    if (list_is_empty(&world->uplink_queue))
        return;
    Call *call = LIST_SHIFT(&world->uplink_queue, Call, turn);
    int64_t rate = world->config.uplink_rate;
    int64_t size = min64(sendable(call), rate ? PACKET_SIZE : CHUNK_SIZE);
    world->uplink_free_at =
        max64(world->uplink_free_at, world->now * 1000) + (rate ? size * 1000000 / rate : 0);
    world->uplink_bytes += size;
    call->answer.part.start += size;
    call->window_left -= size;
    call->unread += size;
    if (call->desktop)
        hand_over(call);
    else
        on_remnant(&call->timer);
    if (!list_is_empty(&world->uplink_queue))
        timer_set(&world->timers, timer, world->uplink_free_at / 1000);
}

static void on_timer(Timer *timer) {
    Call *call = OWNER_OF(timer, Call, timer);
    if (call->state == CALL_ASKING && !call->answer.unreachable) {
        call->state = CALL_SENDING;
        call->world->origin_requests++;
        call->has_unread_head = true;
        begin_round(call);
        hand_over(call);
        return;
    }
    if (process_defers(call->desktop, timer))
        return;
    if (call->state == CALL_ASKING)
        note_fault(call);
    OriginFetch *fetch = call->fetch;
    bool failed = call->failed || call->state != CALL_ENDED;
    call->desktop->operations--;
    stop_sending(call);
    http_response_deinit(&call->answer.head.response);
    free(call);
    origin_fetch_on_end(fetch, failed ? &(Failure){502, "connect", "The origin failed."} : NULL);
}

static void *start(void *context, const OriginRequest *request, OriginFetch *fetch) {
    Desktop *desktop = context;
    World *world = desktop->world;
    Call *call = NEW(Call);
    *call = (Call){
        .world = world,
        .desktop = desktop,
        .fetch = fetch,
        .answer = {.breaks_at = ENDLESS, .hangs_at = ENDLESS},
        .timer.fire = on_timer,
        .read.fire = on_read,
        .round.fire = on_round,
        .sent_at = world->now,
        .window = world->config.has_round_trips ? ORIGIN_WINDOW_FIRST : ENDLESS,
    };
    if (desktop->idle_connections)
        desktop->idle_connections--;
    else if (world->config.has_round_trips)
        call->sent_at += round_trip(world);
    desktop->operations++;
    world->config.answer(world->config.context, desktop, request, &call->answer);
    timer_set(&world->timers, &call->timer, call->sent_at + round_trip(world));
    return call;
}

static void pause_call(void *handle, bool paused) {
    Call *call = handle;
    call->paused = paused;
    list_remove(&call->turn);
    if (paused || call->state == CALL_ENDED)
        return;
    if (call->unread)
        timer_soon(&call->world->timers, &call->read);
    go_on(call);
}

static void cancel(void *handle) {
    Call *call = handle;
    if (call->world->config.has_round_trips)
        leave_remnant(call);
    end(call, true);
}

const OriginPort uplink_port = {start, pause_call, cancel};
