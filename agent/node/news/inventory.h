/* Tells a new peer or keeper of all that the store holds, without loading it. One listing at most
 * is under way. The overlay calls it. */
#pragma once

#include "node/object/fill.h"

/* Tells the peers that want it what the store holds. Its context is the node. */
void inventory_catch_up(void *context);
