/* The workload of Pal, Wang and Srimani, "Cache Coherency in P2P Cooperative Proxy Cache Systems",
 * section 4. docs/internals/simulator.md says which of these figures are the paper's. */
#pragma once

#include "sim/trace.h"

/* Clients are numbered below `clients`, and the trace never ends. */
Trace *coherency_trace_new(uint64_t seed, int64_t clients);
