/* The commands that only show what the agent is doing. */
#pragma once

#include "cli/common/arguments.h"

int status_command(Arguments arguments);
int status_peers_command(Arguments arguments);
