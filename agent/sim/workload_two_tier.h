/* Two workloads after the Web Polygraph models that were used to study two-tier lookup. Objects
 * come into being as they are first asked for, in a public pool or in a client's own. */
#pragma once

#include "sim/trace.h"

/* Clients are numbered below `clients`, and the trace never ends. */
Trace *two_tier_1_trace_new(uint64_t seed, int64_t clients);
Trace *two_tier_2_trace_new(uint64_t seed, int64_t clients);
Trace *communities_trace_new(uint64_t seed, int64_t clients);
