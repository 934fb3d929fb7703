#include "cli/simulate/table.h"

#include "base/number.h"
#include "cli/simulate/figures.h"

#include <jansson.h>

enum {
    COLUMN_WIDTH_MIN = 7,
    JSON_DIGITS = 10
};

static bool has_axes(const Sweep *sweep) {
    return sweep->swept.key.size || sweep->compared.key.size;
}

static void print_list(const Tally *tally) {
    char value[FIGURE_TEXT_SIZE];
    for (const Figure *figure = figures; figure < figures + figure_count; figure++) {
        if (!figure->only_if_any || figure_value(figure, tally) > 0)
            printf("%-36s%12s\n", figure->label, figure_format(figure, tally, value));
    }
}

static void print_axis_cell(const Axis *axis, Span text) {
    int64_t width = (int64_t)axis->key.size;
    for (size_t i = 0; i < axis->count; i++)
        width = max64(width, (int64_t)axis->values[i].size);
    if (width)
        printf("%-*.*s ", (int)width + 1, (int)text.size, text.data);
}

/* With `point` NULL, the heading. */
static void print_row(const Sweep *sweep, const Point *point) {
    char value[FIGURE_TEXT_SIZE];
    print_axis_cell(&sweep->swept, point ? point->swept : sweep->swept.key);
    print_axis_cell(&sweep->compared, point ? point->compared : sweep->compared.key);
    const char *gap = "";
    for (const Figure *figure = figures; figure < figures + figure_count; figure++) {
        if (!figure->column)
            continue;
        printf("%s%*s", gap, (int)max64((int64_t)strlen(figure->column), COLUMN_WIDTH_MIN),
               point ? figure_format(figure, &point->tally, value) : figure->column);
        gap = "  ";
    }
    putchar('\n');
}

void table_print(const Sweep *sweep) {
    if (!has_axes(sweep)) {
        print_list(&sweep->points[0].tally);
        return;
    }
    print_row(sweep, NULL);
    for (size_t i = 0; i < sweep->count; i++)
        print_row(sweep, &sweep->points[i]);
}

static void add_setting(json_t *settings, Span key, Span value) {
    if (key.size)
        json_object_setn_new(settings, key.data, key.size, json_stringn(value.data, value.size));
}

static json_t *describe(const Sweep *sweep, const Point *point) {
    json_t *object = json_object();
    if (has_axes(sweep)) {
        json_t *settings = json_object();
        add_setting(settings, sweep->swept.key, point->swept);
        add_setting(settings, sweep->compared.key, point->compared);
        json_object_set_new(object, "settings", settings);
    }
    json_object_set_new(object, "nodes", json_integer(point->scenario.plan.nodes));
    json_object_set_new(object, "seed", json_integer((json_int_t)point->scenario.plan.seed));
    for (const Figure *figure = figures; figure < figures + figure_count; figure++) {
        double value = figure_value(figure, &point->tally);
        bool whole = figure->unit == UNIT_COUNT || figure->unit == UNIT_BYTES;
        json_object_set_new(object, figure->name,
                            whole ? json_integer((json_int_t)value) : json_real(value));
    }
    return object;
}

void table_print_json(const Sweep *sweep) {
    json_t *points = json_array();
    for (size_t i = 0; i < sweep->count; i++)
        json_array_append_new(points, describe(sweep, &sweep->points[i]));
    json_dumpf(has_axes(sweep) ? points : json_array_get(points, 0), stdout,
               JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    putchar('\n');
    json_decref(points);
}
