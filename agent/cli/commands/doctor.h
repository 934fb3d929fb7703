/* Why is nothing shared? Each check reads the agent's status, and says what to do. */
#pragma once

#include "cli/common/arguments.h"

int doctor_command(Arguments arguments);
