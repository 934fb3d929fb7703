/* Points the desktop at the agent, keeps it in step with anonymous-only mode, and undoes both. */
#pragma once

#include "cli/common/arguments.h"

int setup_command(Arguments arguments);

/* Brings the places that are set up into line with the agent's anonymous-only mode, and prints a
 * line that starts with "Note:" for each where that cannot be done. */
bool setup_follow_agent(bool quiet);
