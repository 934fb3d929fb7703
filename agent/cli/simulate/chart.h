/* Line charts in SVG. Swept values need not be numbers, so they stand at equal distances. */
#pragma once

#include "cli/simulate/figures.h"
#include "cli/simulate/sweep.h"

/* One panel for each figure, with a line for each compared value. */
void chart_write_svg(const Sweep *sweep, const Figure *const *charted, size_t count, Text *out);
