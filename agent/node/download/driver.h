/* Gets a fill's missing bytes: takes a snapshot, asks the planner, and carries out its actions.
 * schedule.c runs it whenever a fill changes, and a request does when it needs a fresh outlook. */
#pragma once

#include "node/object/fill.h"

void driver_step(Fill *fill);
/* Takes a rank that is better than all that are known, and tells the peers that have asked. */
void driver_take_lead(Fill *fill);
