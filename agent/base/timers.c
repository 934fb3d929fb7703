#include "base/timers.h"

#include "base/limits.h"

void timers_init(Timers *timers) {
    *timers = (Timers){0};
    list_init(&timers->soon);
}

void timers_deinit(Timers *timers) {
    free(timers->heap);
    timers_init(timers);
}

static bool precedes(const Timer *a, const Timer *b) {
    return a->deadline != b->deadline ? a->deadline < b->deadline : a->order < b->order;
}

static void put(Timers *timers, size_t index, Timer *timer) {
    timers->heap[index] = timer;
    timer->heap_place = index + 1;
}

/* Finds the place for `timer`, starting from the vacant `index`. */
static void sift(Timers *timers, size_t index, Timer *timer) {
    while (index > 0 && precedes(timer, timers->heap[(index - 1) / 2])) {
        put(timers, index, timers->heap[(index - 1) / 2]);
        index = (index - 1) / 2;
    }
    for (size_t child = 2 * index + 1; child < timers->count; child = 2 * index + 1) {
        if (child + 1 < timers->count && precedes(timers->heap[child + 1], timers->heap[child]))
            child++;
        if (!precedes(timers->heap[child], timer))
            break;
        put(timers, index, timers->heap[child]);
        index = child;
    }
    put(timers, index, timer);
}

void timer_cancel(Timers *timers, Timer *timer) {
    list_remove(&timer->soon);
    if (!timer->heap_place)
        return;
    size_t index = timer->heap_place - 1;
    timer->heap_place = 0;
    Timer *last = timers->heap[--timers->count];
    if (last != timer)
        sift(timers, index, last);
}

void timer_set(Timers *timers, Timer *timer, int64_t deadline) {
    timer_cancel(timers, timer);
    timer->deadline = deadline;
    timer->order = timers->next_order++;
    timers->heap = alloc_grow(timers->heap, timers->count, &timers->capacity, sizeof(Timer *));
    sift(timers, timers->count++, timer);
}

void timer_set_by(Timers *timers, Timer *timer, int64_t deadline) {
    if (!list_is_linked(&timer->soon) && (!timer->heap_place || deadline < timer->deadline))
        timer_set(timers, timer, deadline);
}

void timer_soon(Timers *timers, Timer *timer) {
    if (list_is_linked(&timer->soon))
        return;
    timer_cancel(timers, timer);
    list_append(&timers->soon, &timer->soon);
}

void timer_first(Timers *timers, Timer *timer) {
    timer_cancel(timers, timer);
    list_prepend(&timers->soon, &timer->soon);
}

bool timer_is_set(const Timer *timer) {
    return timer->heap_place || list_is_linked(&timer->soon);
}

int64_t timers_next(const Timers *timers) {
    if (!list_is_empty(&timers->soon))
        return 0;
    return timers->count ? timers->heap[0]->deadline : ENDLESS;
}

bool timers_fire(Timers *timers, int64_t now) {
    if (timers_next(timers) > now)
        return false;
    Timer *timer = LIST_FIRST(&timers->soon, Timer, soon);
    if (!timer)
        timer = timers->heap[0];
    timer_cancel(timers, timer);
    timer->fire(timer);
    return true;
}

void timers_run(Timers *timers, int64_t now) {
    for (int count = 0; count < TIMERS_PER_RUN && timers_fire(timers, now); count++)
        continue;
}
