/* The commands that change the running agent. */
#pragma once

#include "cli/common/arguments.h"

int switches_anonymous_command(Arguments arguments);
int switches_pause_command(Arguments arguments);
int switches_resume_command(Arguments arguments);
int switches_purge_command(Arguments arguments);
