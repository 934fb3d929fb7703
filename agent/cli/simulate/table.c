#include "cli/simulate/table.h"

#include "base/number.h"
#include "cli/simulate/figures.h"

#include <jansson.h>

enum {
    COLUMN_WIDTH_MIN = 7,
    JSON_DIGITS = 10
};

static bool has_axes(const Sweep *study) {
    return study->sweep.key.size || study->compare.key.size;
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
static void print_row(const Sweep *study, const Point *point) {
    char value[FIGURE_TEXT_SIZE];
    print_axis_cell(&study->sweep, point ? point->swept : study->sweep.key);
    print_axis_cell(&study->compare, point ? point->compared : study->compare.key);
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

void table_print(const Sweep *study) {
    if (!has_axes(study)) {
        print_list(&study->points[0].tally);
        return;
    }
    print_row(study, NULL);
    for (size_t i = 0; i < study->count; i++)
        print_row(study, &study->points[i]);
}

static void add_setting(json_t *settings, Span key, Span value) {
    if (key.size)
        json_object_setn_new(settings, key.data, key.size, json_stringn(value.data, value.size));
}

static json_t *describe(const Sweep *study, const Point *point) {
    json_t *object = json_object();
    if (has_axes(study)) {
        json_t *settings = json_object();
        add_setting(settings, study->sweep.key, point->swept);
        add_setting(settings, study->compare.key, point->compared);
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

void table_print_json(const Sweep *study) {
    json_t *points = json_array();
    for (size_t i = 0; i < study->count; i++)
        json_array_append_new(points, describe(study, &study->points[i]));
    json_dumpf(has_axes(study) ? points : json_array_get(points, 0), stdout,
               JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    putchar('\n');
    json_decref(points);
}
