/* A sweep's results on standard output. */
#pragma once

#include "cli/simulate/sweep.h"

void table_print(const Sweep *sweep);
void table_print_json(const Sweep *sweep);
