/* Calls back some time after the loop has done anything, and never while it is idle. run.c uses it
 * to update the history and those who watch the status. */
#pragma once

#include "host/sys/loop.h"

typedef struct {
    Loop *loop;
    uv_check_t after_wait;
    Timer timer;
    int64_t delay; /* the owner may change it */
    void (*beat)(void *owner);
    void *owner;
} ActivityTimer;

void activity_timer_start(ActivityTimer *activity, Loop *loop, int64_t delay,
                          void (*beat)(void *owner), void *owner);
void activity_timer_stop(ActivityTimer *activity);
