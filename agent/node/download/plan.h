/* Chooses a fill's sources. It is a pure function of a snapshot: it sees no fill, node or clock,
 * and changes nothing. Only the driver calls it. docs/internals/sources.md explains the rules. */
#pragma once

#include "node/download/actions.h"

/* Replaces the contents of `out`. */
void plan_sources(const Snapshot *in, Actions *out);
