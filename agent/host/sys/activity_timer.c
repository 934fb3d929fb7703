#include "host/sys/activity_timer.h"

#include "base/list.h"

static void on_timer(Timer *timer) {
    ActivityTimer *activity = OWNER_OF(timer, ActivityTimer, timer);
    activity->beat(activity->owner);
}

/* Timers run before the wait, so the beat itself does not bring on another. */
static void on_after_wait(uv_check_t *handle) {
    ActivityTimer *activity = OWNER_OF(handle, ActivityTimer, after_wait);
    timer_set_by(&activity->loop->timers, &activity->timer,
                 loop_now(activity->loop) + activity->delay);
}

void activity_timer_start(ActivityTimer *activity, Loop *loop, int64_t delay,
                          void (*beat)(void *owner), void *owner) {
    *activity = (ActivityTimer){
        .loop = loop, .timer.fire = on_timer, .delay = delay, .beat = beat, .owner = owner};
    uv_check_init(&loop->uv, &activity->after_wait);
    uv_check_start(&activity->after_wait, on_after_wait);
    uv_unref((uv_handle_t *)&activity->after_wait);
}

void activity_timer_stop(ActivityTimer *activity) {
    uv_close((uv_handle_t *)&activity->after_wait, NULL);
    loop_cancel(activity->loop, &activity->timer);
}
