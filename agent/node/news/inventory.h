/* Telling of all that the store holds, without loading it. */
#pragma once

#include "node/object/fill.h"

/* What the store keeps of a shareable fill, so that it can be told of without being loaded. */
void inventory_write_summary(Fill *fill, Text *out);
/* Tells the peers that want it what the store holds. Its context is the node. */
void inventory_catch_up(void *context);
