#include "host/sys/loop.h"

#include "base/limits.h"
#include "base/number.h"

#include <time.h>

static int64_t now_of(void *context) {
    return loop_now(context);
}

static int64_t wall_of(void *context) {
    (void)context;
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec * SECOND + time.tv_nsec / 1000000;
}

static void random_of(void *context, void *bytes, size_t size) {
    Loop *loop = context;
    if (size > loop->random_left) {
        if (size > sizeof loop->random ||
            uv_random(NULL, NULL, loop->random, sizeof loop->random, 0, NULL))
            abort();
        loop->random_left = sizeof loop->random;
    }
    loop->random_left -= size;
    memcpy(bytes, loop->random + loop->random_left, size);
}

static void on_alarm(uv_timer_t *alarm) {
    OWNER_OF(alarm, Loop, alarm)->alarm_at = ENDLESS;
}

static void on_before_wait(uv_prepare_t *handle) {
    Loop *loop = OWNER_OF(handle, Loop, before_wait);
    timers_run(&loop->timers, loop_now(loop));
    int64_t next = timers_next(&loop->timers);
    if (next == loop->alarm_at)
        return;
    loop->alarm_at = next;
    if (next == ENDLESS)
        uv_timer_stop(&loop->alarm);
    else
        uv_timer_start(&loop->alarm, on_alarm, (uint64_t)max64(next - loop_now(loop), 0), 0);
}

void loop_init(Loop *loop) {
    *loop = (Loop){
        .alarm_at = ENDLESS,
        .env = {&loop->timers, loop, now_of, wall_of, random_of},
        .read_buffer = alloc_raw(READ_BUFFER_SIZE),
    };
    if (uv_loop_init(&loop->uv))
        abort();
    timers_init(&loop->timers);
    uv_prepare_init(&loop->uv, &loop->before_wait);
    uv_prepare_start(&loop->before_wait, on_before_wait);
    uv_timer_init(&loop->uv, &loop->alarm);
    uv_unref((uv_handle_t *)&loop->before_wait);
    uv_unref((uv_handle_t *)&loop->alarm);
}

void loop_run(Loop *loop) {
    do {
        timers_run(&loop->timers, loop_now(loop));
        uv_run(&loop->uv, UV_RUN_DEFAULT);
    } while (timers_next(&loop->timers) <= loop_now(loop));
}

void loop_deinit(Loop *loop) {
    uv_close((uv_handle_t *)&loop->before_wait, NULL);
    uv_close((uv_handle_t *)&loop->alarm, NULL);
    uv_run(&loop->uv, UV_RUN_DEFAULT);
    uv_loop_close(&loop->uv);
    timers_deinit(&loop->timers);
    free(loop->read_buffer);
}
