/* The event loop, with the real clocks and randomness. Due timers run before every wait for I/O.
 * run.c owns the one loop, and only its thread may set timers. */
#pragma once

#include "base/env.h"

#include <uv.h>

typedef struct {
    uv_loop_t uv;
    uv_prepare_t before_wait;
    uv_timer_t alarm;
    int64_t alarm_at;
    Timers timers;
    Env env;
    uint8_t random[1024];
    size_t random_left;
    char *read_buffer; /* shared by all streams */
} Loop;

void loop_init(Loop *loop);
/* Returns when no handle but the loop's own is open, and no timer is due. */
void loop_run(Loop *loop);
void loop_deinit(Loop *loop);

static inline int64_t loop_now(const Loop *loop) {
    return (int64_t)uv_now(&loop->uv);
}

static inline void loop_soon(Loop *loop, Timer *timer) {
    timer_soon(&loop->timers, timer);
}

static inline void loop_after(Loop *loop, Timer *timer, int64_t delay) {
    timer_set(&loop->timers, timer, loop_now(loop) + delay);
}

static inline void loop_cancel(Loop *loop, Timer *timer) {
    timer_cancel(&loop->timers, timer);
}
