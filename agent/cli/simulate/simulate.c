#include "cli/simulate/simulate.h"

#include "base/number.h"
#include "cli/simulate/chart.h"
#include "cli/simulate/figures.h"
#include "cli/simulate/scenario.h"
#include "cli/simulate/sweep.h"
#include "cli/simulate/table.h"
#include "host/sys/log.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PANELS_MAX = 4,
    JOBS_MAX = 1024
};

const char simulate_details[] =
    "  LOG                   a Squid access log or Common/Combined Log Format, plain or gzipped\n"
    "  --workload NAME       in place of a log: coherency, two-tier-1, two-tier-2 or communities\n"
    "  --nodes N             desktops to spread the clients over (30 for a log)\n"
    "  --subnets N           to spread the desktops over, joined by one bootstrap address (1)\n"
    "  --masters dedicated   give each subnet one more agent, without clients, to span it\n"
    "  --churn SHARE         of the desktops that are replaced each hour, such as 5%\n"
    "  --clients-per-node N  leave out the log's later clients\n"
    "  --requests N          stop after so many\n"
    "  --cache-size SIZE     of each desktop: unlimited, such as 2G, or like random:1M-50M\n"
    "  --no-expiry           everything is cacheable, never changes and never expires\n"
    "  --seed N              the same seed gives the same output (1)\n"
    "  --set KEY=VALUE       any setting of the agent; may be repeated\n"
    "  --sweep KEY=A,B,...   a run for each value of a setting, or of nodes, seed...\n"
    "  --compare KEY=A,B,... the same for a second key\n"
    "  --jobs N              runs at a time (one for each processor)\n"
    "  --json                print the figures as JSON\n"
    "  --svg FILE            draw the sweep, with a line for each compared value\n"
    "  --chart FIGURE,...    what to draw, named as in the JSON (hit_rate)\n";

/* Options that are a key of scenario_set. */
static const char *const shorthands[] = {
    "--nodes", "--clients-per-node", "--requests", "--cache-size",
    "--seed",  "--subnets",          "--masters",  "--churn"};

typedef struct {
    Span key;
    Span value;
} Assignment;

typedef struct {
    const char *log;
    const char *workload;
    const char *sweep;
    const char *compare;
    const char *jobs;
    const char *svg;
    const char *chart;
    bool no_expiry;
    bool as_json;
    Assignment *assignments;
    size_t count;
    size_t capacity;
} Options;

typedef struct {
    const Figure *figures[PANELS_MAX];
    size_t count;
} Panels;

/* Functions that return an int return the exit status of a mistake, or 0. */

static int take_assignment(Arguments *arguments, Options *options) {
    const char *option = arguments->words[0];
    const char *value = NULL;
    Span key = {0};
    bool is_set = arguments_take_option(arguments, "--set", &value);
    for (size_t i = 0; !is_set && !key.size && i < COUNT_OF(shorthands); i++) {
        if (arguments_take_option(arguments, shorthands[i], &value))
            key = span_of(shorthands[i] + 2);
    }
    if (!is_set && !key.size)
        return arguments_mistake("\"%s\" is not expected here; see nearcache simulate --help",
                                 option);
    if (!value || (is_set && !strchr(value, '=')))
        return arguments_mistake("%s needs %s", option, is_set ? "KEY=VALUE" : "a value");
    Span text = span_of(value);
    if (is_set)
        key = span_cut(&text, '=');
    options->assignments =
        alloc_grow(options->assignments, options->count, &options->capacity, sizeof(Assignment));
    options->assignments[options->count++] = (Assignment){key, text};
    return 0;
}

static int take_option(Arguments *arguments, Options *options) {
    const struct {
        const char *name;
        const char **value;
    } single[] = {{"--workload", &options->workload}, {"--sweep", &options->sweep},
                  {"--compare", &options->compare},   {"--jobs", &options->jobs},
                  {"--svg", &options->svg},           {"--chart", &options->chart}};
    for (size_t i = 0; i < COUNT_OF(single); i++) {
        bool repeated = *single[i].value;
        if (!arguments_take_option(arguments, single[i].name, single[i].value))
            continue;
        if (repeated)
            return arguments_mistake("%s can be given only once", single[i].name);
        return *single[i].value ? 0 : arguments_mistake("%s needs a value", single[i].name);
    }
    const char *word = arguments->words[0];
    if (arguments_take_flag(arguments, "--no-expiry"))
        options->no_expiry = true;
    else if (arguments_take_flag(arguments, "--json"))
        options->as_json = true;
    else if (word[0] == '-' && word[1])
        return take_assignment(arguments, options);
    else if (options->log)
        return arguments_mistake(
            "simulate takes one log; join several with zcat -f, and give - as LOG");
    else if (arguments_take_flag(arguments, word))
        options->log = word;
    return 0;
}

static int read_axis(Axis *axis, const char *option, const char *text) {
    *axis = (Axis){.count = !text};
    if (!text)
        return 0;
    Span rest = span_of(text);
    axis->key = span_trim(span_cut(&rest, '='));
    while (rest.size && axis->count < AXIS_VALUES_MAX)
        axis->values[axis->count++] = span_trim(span_cut(&rest, ','));
    if (axis->key.size && axis->count && !rest.size)
        return 0;
    return arguments_mistake("%s needs a key and up to %d values, like nodes=1,2,4", option,
                             AXIS_VALUES_MAX);
}

static int read_panels(Panels *panels, const Options *options) {
    if (options->chart && !options->svg)
        return arguments_mistake("--chart needs --svg FILE");
    if (options->svg && !options->sweep)
        return arguments_mistake("--svg draws a sweep, so it needs one, like --sweep nodes=1,2,4");
    Span rest = span_of(options->chart ? options->chart : "hit_rate");
    do {
        const Figure *figure = figure_named(span_trim(span_cut(&rest, ',')));
        if (!figure || panels->count == PANELS_MAX)
            return arguments_mistake("--chart needs up to %d names from the JSON, like "
                                     "hit_rate,stale_rate, not \"%s\"",
                                     PANELS_MAX, options->chart);
        panels->figures[panels->count++] = figure;
    } while (rest.size);
    return 0;
}

static int prepare_point(Point *point, const Sweep *sweep, const Options *options) {
    Scenario *scenario = &point->scenario;
    char *mistake = scenario_init(scenario, options->workload, options->log);
    scenario->plan.no_expiry = options->no_expiry;
    for (size_t i = 0; !mistake && i < options->count; i++)
        mistake =
            scenario_set(scenario, options->assignments[i].key, options->assignments[i].value);
    if (!mistake && options->sweep)
        mistake = scenario_set(scenario, sweep->swept.key, point->swept);
    if (!mistake && options->compare)
        mistake = scenario_set(scenario, sweep->compared.key, point->compared);
    if (!mistake)
        mistake = scenario_check(scenario);
    int status = mistake ? arguments_mistake("%s", mistake) : 0;
    free(mistake);
    return status;
}

static bool is_stream(const char *log) {
    struct stat status;
    return !strcmp(log, "-") || (stat(log, &status) == 0 && S_ISFIFO(status.st_mode));
}

static int prepare_sweep(Sweep *sweep, const Options *options) {
    if (!options->log == !options->workload)
        return arguments_mistake(
            "simulate needs either a log or --workload NAME; see nearcache simulate "
            "--help");
    if (read_axis(&sweep->swept, "--sweep", options->sweep) ||
        read_axis(&sweep->compared, "--compare", options->compare))
        return EXIT_MISTAKE;
    if (options->sweep && span_alike(sweep->swept.key, sweep->compared.key))
        return arguments_mistake("--sweep and --compare need different keys");
    size_t count = sweep->swept.count * sweep->compared.count;
    if (count > 1 && options->log && is_stream(options->log))
        return arguments_mistake(
            "each run reads the log anew, so it must be a file and not a pipe");
    sweep->points = alloc_zeroed(count * sizeof(Point));
    int status = 0;
    for (; !status && sweep->count < count; sweep->count++) {
        Point *point = &sweep->points[sweep->count];
        point->swept = sweep->swept.values[sweep->count / sweep->compared.count];
        point->compared = sweep->compared.values[sweep->count % sweep->compared.count];
        status = prepare_point(point, sweep, options);
    }
    return status;
}

static bool save_chart(const Sweep *sweep, const Panels *panels, const char *path) {
    Text svg = {0};
    chart_write_svg(sweep, panels->figures, panels->count, &svg);
    FILE *file = fopen(path, "we");
    bool saved = file && fputs(svg.data, file) >= 0;
    saved = file && fclose(file) == 0 && saved;
    if (!saved)
        log_line("cannot write %s: %s", path, strerror(errno));
    text_deinit(&svg);
    return saved;
}

static int run_and_report(Sweep *sweep, const Options *options) {
    Panels panels = {0};
    if (read_panels(&panels, options))
        return EXIT_MISTAKE;
    int64_t jobs = options->jobs ? span_number(span_of(options->jobs), JOBS_MAX)
                                 : max64(sysconf(_SC_NPROCESSORS_ONLN), 1);
    if (jobs < 1)
        return arguments_mistake("--jobs must be a number from 1, not \"%s\"", options->jobs);
    if (!sweep_run(sweep, jobs))
        return EXIT_FAILURE;
    const LineCounts *lines = &sweep->points[0].tally.lines;
    if (lines->unreadable)
        log_line("left out %lld unreadable line%s, beginning with line %lld",
                 (long long)lines->unreadable, lines->unreadable == 1 ? "" : "s",
                 (long long)lines->first_unreadable);
    if (options->as_json)
        table_print_json(sweep);
    else
        table_print(sweep);
    return !options->svg || save_chart(sweep, &panels, options->svg) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int simulate_command(Arguments arguments) {
    Options options = {0};
    Sweep sweep = {0};
    int status = 0;
    while (!status && arguments.count)
        status = take_option(&arguments, &options);
    if (!status)
        status = prepare_sweep(&sweep, &options);
    if (!status)
        status = run_and_report(&sweep, &options);
    for (size_t i = 0; i < sweep.count; i++)
        scenario_deinit(&sweep.points[i].scenario);
    free(sweep.points);
    free(options.assignments);
    return status;
}
