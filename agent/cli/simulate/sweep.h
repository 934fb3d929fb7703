/* The runs of one `simulate` command, one for each pair of values on two axes, and their results.
 */
#pragma once

#include "cli/simulate/scenario.h"

enum {
    AXIS_VALUES_MAX = 32
};

/* An axis that is not used has no key, and one empty value. */
typedef struct {
    Span key;
    Span values[AXIS_VALUES_MAX];
    size_t count;
} Axis;

typedef struct {
    Scenario scenario;
    Span swept;
    Span compared;
    Tally tally;
} Point;

typedef struct {
    Axis swept;
    Axis compared;
    Point *points; /* all that are compared at the first swept value, then at the second... */
    size_t count;
} Sweep;

/* Runs up to `jobs` processes at a time. Returns false after printing why. */
bool sweep_run(Sweep *sweep, int64_t jobs);
