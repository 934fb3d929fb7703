/* The runs of one `simulate` command, one for each pair of values on two axes, and their results.
 */
#pragma once

#include "cli/simulate/scenario.h"

enum {
    AXIS_VALUES_MAX = 32,
    FIGURE_TEXT_SIZE = 32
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
    Axis sweep;
    Axis compare;
    Point *points; /* all that are compared at the first swept value, then at the second... */
    size_t count;
} Sweep;

/* sweep_run.c. Runs up to `jobs` processes at a time. Returns false after printing why. */
bool sweep_run(Sweep *study, int64_t jobs);

/* figures.c */

typedef enum {
    UNIT_COUNT,
    UNIT_BYTES,
    UNIT_RATE,
    UNIT_BYTES_EACH,
    UNIT_COUNT_EACH
} FigureUnit;

typedef struct {
    const char *name;
    const char *label;
    const char *column; /* NULL to leave it out of a sweep's table */
    size_t amount;      /* offsets into a Tally */
    size_t divisor;     /* for the last three units */
    FigureUnit unit;
    bool only_if_any;
} Figure;

extern const Figure figures[];
extern const size_t figure_count;

const Figure *figure_named(Span name);
double figure_value(const Figure *figure, const Tally *tally);
/* Returns `out`. */
const char *figure_format(const Figure *figure, const Tally *tally, char out[FIGURE_TEXT_SIZE]);

/* study_print.c */
void table_print(const Sweep *study);
void table_print_json(const Sweep *study);

/* study_chart.c. One panel for each figure, with a line for each compared value. */
void chart_write_svg(const Sweep *study, const Figure *const *charted, size_t count, Text *out);
