/* `nearcache run`: reads the settings, lays the options over them, and runs the agent. */
#pragma once

#include "cli/common/arguments.h"

int run_command(Arguments arguments);
