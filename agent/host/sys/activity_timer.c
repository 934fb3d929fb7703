#include "host/sys/activity_timer.h"

#include "base/list.h"

static void on_timer(Timer *timer) {
    Pulse *pulse = OWNER_OF(timer, Pulse, timer);
    pulse->beat(pulse->owner);
}

/* Timers run before the wait, so the beat itself does not bring on another. */
static void on_after_wait(uv_check_t *handle) {
    Pulse *pulse = OWNER_OF(handle, Pulse, after_wait);
    timer_set_by(&pulse->loop->timers, &pulse->timer, loop_now(pulse->loop) + pulse->delay);
}

void pulse_start(Pulse *pulse, Loop *loop, int64_t delay, void (*beat)(void *owner), void *owner) {
    *pulse =
        (Pulse){.loop = loop, .timer.fire = on_timer, .delay = delay, .beat = beat, .owner = owner};
    uv_check_init(&loop->uv, &pulse->after_wait);
    uv_check_start(&pulse->after_wait, on_after_wait);
    uv_unref((uv_handle_t *)&pulse->after_wait);
}

void pulse_stop(Pulse *pulse) {
    uv_close((uv_handle_t *)&pulse->after_wait, NULL);
    loop_cancel(pulse->loop, &pulse->timer);
}
