#include "cli/simulate/chart.h"

#include <math.h>

enum {
    PANEL_WIDTH = 460,
    PLOT_LEFT = 72,
    PLOT_WIDTH = 370,
    PLOT_TOP = 40,
    PLOT_HEIGHT = 230,
    PLOT_BOTTOM = PLOT_TOP + PLOT_HEIGHT,
    LEGEND_TOP = PLOT_BOTTOM + 64,
    LEGEND_WIDTH = 220,
    LEGEND_COLUMNS = 2, /* for each panel */
    LINE_HEIGHT = 20,
    TICKS_MAX = 6,
    X_LABELS_MAX = 12,
};

/* Lines differ in dashes too, so that one shows through another and colour is not needed. */
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#444444"};
static const char *const dashes[] = {"none", "8 4", "2 3", "10 3 2 3"};

static void add_label(Text *out, double x, double y, const char *anchor, Span label) {
    Text printable = {0};
    text_add_printable(&printable, label);
    text_printf(out, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">", x, y, anchor);
    text_add_html(out, text_string(&printable));
    text_add(out, "</text>\n");
    text_deinit(&printable);
}

/* The caller adds the points, and ends the attribute and the element. */
static void begin_line(Text *out, size_t series) {
    text_printf(out,
                "<polyline fill=\"none\" stroke-width=\"2\" stroke=\"%s\" stroke-dasharray=\"%s\" "
                "points=\"",
                colours[series % COUNT_OF(colours)], dashes[series % COUNT_OF(dashes)]);
}

static double shown_value(const Figure *figure, const Point *point) {
    double value = figure_value(figure, &point->tally);
    return figure->unit == UNIT_RATE    ? 100 * value
           : figure->unit == UNIT_BYTES ? value / MIB
                                        : value;
}

/* The least of 1, 2 and 5 times a power of ten that reaches `most` in few enough ticks. */
static double tick_step(double most) {
    double power = pow(10, floor(log10(most / TICKS_MAX)));
    double wanted = most / TICKS_MAX / power;
    return power * (wanted <= 1 ? 1 : wanted <= 2 ? 2 : wanted <= 5 ? 5 : 10);
}

static double x_of(const Sweep *sweep, size_t index) {
    return PLOT_LEFT + PLOT_WIDTH * ((double)index + 0.5) / (double)sweep->swept.count;
}

/* Returns the value at the top of the plot. */
static double add_y_axis(Text *out, const Sweep *sweep, const Figure *figure) {
    static const char *const units[] = {
        [UNIT_COUNT] = "", [UNIT_BYTES] = " MiB", [UNIT_RATE] = "%", [UNIT_BYTES_EACH] = " B"};
    double most = 0;
    for (size_t i = 0; i < sweep->count; i++)
        most = fmax(most, shown_value(figure, &sweep->points[i]));
    double step = most > 0 ? tick_step(most) : 1;
    int ticks = (int)fmax(ceil(most / step), 1);
    for (int i = 0; i <= ticks; i++) {
        double y = PLOT_BOTTOM - (double)PLOT_HEIGHT * i / ticks;
        text_printf(out, "<path d=\"M%d %.1fh%d\" stroke=\"%s\"/>\n", PLOT_LEFT, y, PLOT_WIDTH,
                    i ? "#dddddd" : "#444444");
        char *label = string_printf("%.9g%s", step * i, units[figure->unit]);
        add_label(out, PLOT_LEFT - 6, y + 4, "end", span_of(label));
        free(label);
    }
    return step * ticks;
}

static void add_x_axis(Text *out, const Sweep *sweep) {
    const Axis *axis = &sweep->swept;
    for (size_t i = 0; i < axis->count; i += (axis->count + X_LABELS_MAX - 1) / X_LABELS_MAX)
        add_label(out, x_of(sweep, i), PLOT_BOTTOM + LINE_HEIGHT, "middle", axis->values[i]);
    add_label(out, PLOT_LEFT + PLOT_WIDTH / 2.0, PLOT_BOTTOM + 2 * LINE_HEIGHT, "middle",
              axis->key);
}

static void add_series(Text *out, const Sweep *sweep, const Figure *figure, size_t series,
                       double top) {
    Text dots = {0};
    begin_line(out, series);
    for (size_t i = 0; i < sweep->swept.count; i++) {
        const Point *point = &sweep->points[i * sweep->compared.count + series];
        double x = x_of(sweep, i);
        double y = PLOT_BOTTOM - PLOT_HEIGHT * shown_value(figure, point) / top;
        text_printf(out, "%s%.1f,%.1f", i ? " " : "", x, y);
        text_printf(&dots, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n", x, y,
                    colours[series % COUNT_OF(colours)]);
    }
    text_add(out, "\"/>\n");
    text_add_span(out, text_span(&dots));
    text_deinit(&dots);
}

static void add_panel(Text *out, const Sweep *sweep, const Figure *figure, size_t place) {
    text_printf(out, "<g transform=\"translate(%zu)\">\n<g font-weight=\"bold\">\n",
                place * PANEL_WIDTH);
    add_label(out, PLOT_LEFT, PLOT_TOP - 16, "start", span_of(figure->label));
    text_add(out, "</g>\n");
    double top = add_y_axis(out, sweep, figure);
    add_x_axis(out, sweep);
    for (size_t series = 0; series < sweep->compared.count; series++)
        add_series(out, sweep, figure, series, top);
    text_add(out, "</g>\n");
}

static void add_legend(Text *out, const Axis *axis, size_t columns) {
    for (size_t i = 0; i < axis->count; i++) {
        size_t x = LINE_HEIGHT + i % columns * LEGEND_WIDTH;
        size_t y = LEGEND_TOP + i / columns * LINE_HEIGHT;
        begin_line(out, i);
        text_printf(out, "%zu,%zu %zu,%zu\"/>\n", x, y, x + 26, y);
        char *label = string_printf("%.*s=%.*s", (int)axis->key.size, axis->key.data,
                                    (int)axis->values[i].size, axis->values[i].data);
        add_label(out, (double)x + 32, (double)y + 4, "start", span_of(label));
        free(label);
    }
}

void chart_write_svg(const Sweep *sweep, const Figure *const *charted, size_t count, Text *out) {
    size_t columns = count * LEGEND_COLUMNS;
    size_t rows = sweep->compared.key.size ? (sweep->compared.count + columns - 1) / columns : 0;
    size_t width = count * PANEL_WIDTH;
    size_t height = LEGEND_TOP + rows * LINE_HEIGHT;
    text_printf(out,
                "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%zu\" height=\"%zu\" "
                "viewBox=\"0 0 %zu %zu\" font-family=\"sans-serif\" font-size=\"12\">\n"
                "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n",
                width, height, width, height);
    for (size_t i = 0; i < count; i++)
        add_panel(out, sweep, charted[i], i);
    if (rows)
        add_legend(out, &sweep->compared, columns);
    text_add(out, "</svg>\n");
}
