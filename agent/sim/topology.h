/* Who is linked to whom. */
#pragma once

#include "sim/world.h"

typedef void Topology(Desktop *const *desktops, size_t count);

/* One subnet, where every desktop has discovered every other. */
Topology topology_subnet;
/* Subnets of about equal size, each with one of the `masters` that follow `count`, if there are
 * any. The first desktop is the bootstrap server, of which each subnet's first has the address. */
void topology_campus(Desktop *const *desktops, size_t count, size_t subnets, size_t masters);
/* Configured links, at most three to a desktop. Up to 46 desktops lie within 8 hops. */
Topology topology_sparse;
