/* What a simulation reports. docs/simulation.md defines each figure. */
#pragma once

#include "base/span.h"
#include "sim/replay.h"

enum {
    FIGURE_TEXT_SIZE = 32
};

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
