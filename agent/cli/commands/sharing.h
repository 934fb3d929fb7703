/* The commands that say whom the agent shares with: networks and groups. */
#pragma once

#include "cli/common/arguments.h"

int sharing_network_command(Arguments arguments);
int sharing_group_command(Arguments arguments);
