/* Starts the parts of the agent, and stops them in an order in which nothing is freed while an
 * operation is under way. `nearcache run` calls it. */
#pragma once

#include "host/config/settings.h"

/* Runs until SIGTERM or SIGINT. Returns the exit status. */
int run_agent(const Settings *settings);
