/* Deadlines and deferred calls, without a clock: the owner says what time it is. */
#pragma once

#include "base/list.h"

#include <stdint.h>

typedef struct Timer Timer;
typedef void TimerCallback(Timer *timer);

/* Set `fire` and zero the rest. A timer fires once for each time that it is set. */
struct Timer {
    TimerCallback *fire;
    List soon;
    size_t heap_place; /* index + 1, or 0 */
    int64_t deadline;
    uint64_t order;
};

typedef struct {
    Timer **heap;
    size_t count;
    size_t capacity;
    uint64_t next_order;
    List soon;
} Timers;

void timers_init(Timers *timers);
void timers_deinit(Timers *timers);

/* Replaces whatever the timer was set to. Equal deadlines fire in the order of setting. */
void timer_set(Timers *timers, Timer *timer, int64_t deadline);
/* Like timer_set, but never makes the timer fire later than it would have. */
void timer_set_by(Timers *timers, Timer *timer, int64_t deadline);
/* Fires in the current or next run. */
void timer_soon(Timers *timers, Timer *timer);
/* Ahead of all that are due. */
void timer_first(Timers *timers, Timer *timer);
void timer_cancel(Timers *timers, Timer *timer);
bool timer_is_set(const Timer *timer);

/* When timers_run next has work: 0 for at once, ENDLESS for never. */
int64_t timers_next(const Timers *timers);
/* Fires the first timer if it is due, and returns whether it was. */
bool timers_fire(Timers *timers, int64_t now);
/* Fires a bounded number, so that a long chain of them cannot keep I/O waiting. */
void timers_run(Timers *timers, int64_t now);
