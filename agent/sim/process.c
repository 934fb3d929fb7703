#include "sim/process.h"

#include "base/number.h"
#include "sim/chance.h"

#include <assert.h>

static void on_turn(Timer *timer) {
    Desktop *desktop = OWNER_OF(timer, Desktop, process.turn);
    Process *process = &desktop->process;
    World *world = desktop->world;
    if (process_defers(desktop, timer))
        return;
    /* To the back of all that is due now, which is how the batch comes first. */
    if (process->phase == PROCESS_WAITING) {
        process->phase = PROCESS_RUNNING;
        timer_set(&world->timers, timer, world->now);
        return;
    }
    timers_fire(&process->timers, world->now);
    if (timers_next(&process->timers) <= world->now) {
        timer_first(&world->timers, timer);
        return;
    }
    process->phase = PROCESS_WAITING;
    if (desktop->turn_time && !desktop->is_stopping)
        process_occupy(desktop, chance_below(&world->chance, desktop->turn_time + 1));
}

void process_init(Desktop *desktop) {
    timers_init(&desktop->process.timers);
    desktop->process.turn.fire = on_turn;
}

void process_deinit(Desktop *desktop) {
    timers_deinit(&desktop->process.timers);
}

Timers *process_timers(Desktop *desktop) {
    World *world = desktop->world;
    return world->config.has_loops ? &desktop->process.timers : &world->timers;
}

void process_schedule(Desktop *desktop) {
    Process *process = &desktop->process;
    World *world = desktop->world;
    int64_t next = timers_next(&process->timers);
    if (next != ENDLESS)
        timer_set_by(&world->timers, &process->turn,
                     max64(next, max64(world->now, process->runs_at)));
}

bool process_defers(Desktop *desktop, Timer *input) {
    World *world = desktop->world;
    if (desktop->process.runs_at <= world->now)
        return false;
    timer_set(&world->timers, input, desktop->process.runs_at);
    return true;
}

void process_occupy(Desktop *desktop, int64_t duration) {
    assert(desktop->world->config.has_loops);
    desktop->process.runs_at = max64(desktop->process.runs_at, desktop->world->now + duration);
}

void process_starve(Desktop *desktop, int64_t duration) {
    Process *process = &desktop->process;
    process_occupy(desktop, duration);
    process->phase = PROCESS_RUNNING;
    timer_set(&desktop->world->timers, &process->turn, process->runs_at);
}
