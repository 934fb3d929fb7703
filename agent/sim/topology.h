/* Who is linked to whom. */
#pragma once

#include "sim/world.h"

typedef void Topology(Desktop *const *desktops, size_t count);

/* One subnet, where every desktop has discovered every other. */
Topology topology_subnet;
/* Configured links, at most three to a desktop. Up to 46 desktops lie within 8 hops. */
Topology topology_sparse;
