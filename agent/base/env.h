/* Time and chance. The core has neither of its own, so a simulator can supply both. */
#pragma once

#include "base/id.h"
#include "base/timers.h"

typedef struct {
    Timers *timers; /* run by whoever made the Env, on the clock `now` */
    void *context;
    int64_t (*now)(void *context);  /* milliseconds; never goes back, and starts above 0 */
    int64_t (*wall)(void *context); /* milliseconds since 1970; may jump */
    void (*random)(void *context, void *bytes, size_t size); /* fit for keys */
} Env;

static inline int64_t env_now(const Env *env) {
    return env->now(env->context);
}

static inline int64_t env_wall(const Env *env) {
    return env->wall(env->context);
}

static inline Id env_random_id(const Env *env) {
    Id id;
    env->random(env->context, id.bytes, sizeof id.bytes);
    return id;
}

/* From 0 up to, but not including, `bound`. */
static inline int64_t env_random_below(const Env *env, int64_t bound) {
    uint64_t number = 0;
    env->random(env->context, &number, sizeof number);
    return bound > 1 ? (int64_t)(number % (uint64_t)bound) : 0;
}

static inline void env_after(const Env *env, Timer *timer, int64_t delay) {
    timer_set(env->timers, timer, env_now(env) + delay);
}
