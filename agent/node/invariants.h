/* What must hold of a node between any two events. The headers of entry, fill, source and context
 * say it in words. The simulator and the fuzzers call this after every event. */
#pragma once

#include "node/common/ports.h"

/* Aborts if the node's state is unsound. Takes time in proportion to the work under way. */
void invariants_check(const Node *node);
