/* `nearcache simulate`: turns the options into a sweep, runs it, and prints the result. */
#pragma once

#include "cli/common/arguments.h"

int simulate_command(Arguments arguments);

/* The help on its options. */
extern const char simulate_details[];
