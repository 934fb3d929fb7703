/* Telling of all that the store holds, without loading it. */
#pragma once

#include "node/object/fill.h"

/* Tells the peers that want it what the store holds. Its context is the node. */
void inventory_catch_up(void *context);
