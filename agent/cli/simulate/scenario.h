/* What one run of `simulate` is: its input, its LAN and its agents' settings. */
#pragma once

#include "host/config/settings.h"
#include "sim/replay.h"

typedef struct Input Input;

/* It points into itself, so it must not be moved. */
typedef struct {
    const Input *input;
    const char *log;
    ReplayPlan plan;
    Settings settings;
} Scenario;

/* With `workload` NULL, `log` is replayed. These two return a message that the caller frees, or
 * NULL; deinit the scenario either way. */
char *scenario_init(Scenario *scenario, const char *workload, const char *log);
/* `key` is one of `simulate`'s own, such as nodes or seed, or a setting of the agent. */
char *scenario_set(Scenario *scenario, Span key, Span value);
/* Likewise, for values that contradict each other. */
char *scenario_check(const Scenario *scenario);
void scenario_deinit(Scenario *scenario);

/* Returns why it failed, which the caller frees, or NULL. */
char *scenario_run(const Scenario *scenario, Tally *tally, _Atomic double *progress);
