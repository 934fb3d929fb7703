#include "node/download/driver_state.h"
#include "base/number.h"

static void on_wake(Timer *timer) {
    fill_wake(OWNER_OF(timer, DriverState, wake)->fill);
}

DriverState *driver_state_of(Fill *fill) {
    if (!fill->driver) {
        fill->driver = NEW(DriverState);
        *fill->driver =
            (DriverState){.fill = fill, .searched_at = node_now(fill->node), .wake.fire = on_wake};
        if (fill->entry && fill->entry->rank)
            fill->driver->chance = (uint64_t)env_random_below(fill->node->env, INT32_MAX);
    }
    return fill->driver;
}

void driver_state_free(Fill *fill) {
    if (fill->driver)
        node_cancel(fill->node, &fill->driver->wake);
    free(fill->driver);
    fill->driver = NULL;
}

void pause_lengthen(Pause *pause, int64_t now) {
    pause->length = clamp64(pause->length * 2, CHALLENGE_PAUSE_MIN, CHALLENGE_PAUSE_MAX);
    pause->until = now + pause->length;
}
