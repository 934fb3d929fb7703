/* A log as a trace. A log does not say how its objects may be cached or when they changed, so that
 * is inferred here. */
#pragma once

#include "sim/trace.h"

/* "-" is standard input. A log that cannot be opened fails at its first `next`. */
Trace *log_trace_new(const char *path);
