#include "tray/commands.h"

#include <gio/gio.h>

typedef struct {
    const char *command;
    const char *argument;
    CommandDone *done;
} Job;

struct Commands {
    char *program;
    GQueue jobs; /* the first is under way */
    guint starter;
    GCancellable *freed;
    void *owner;
};

/* Beside the tray when installed, and one directory up in a build tree. */
static char *find_program(const char *home) {
    static const char *const places[] = {"nearcache", "../nearcache"};
    for (size_t i = 0; i < G_N_ELEMENTS(places); i++) {
        g_autofree char *path = g_canonicalize_filename(places[i], home);
        if (g_file_test(path, G_FILE_TEST_IS_REGULAR) &&
            g_file_test(path, G_FILE_TEST_IS_EXECUTABLE))
            return g_steal_pointer(&path);
    }
    return g_strdup("nearcache");
}

/* Returns what follows `prefix` on each line, as paragraphs. A line that lacks the prefix is kept
 * whole or dropped. */
static char *paragraphs_of(GBytes *output, const char *prefix, bool keeps_others) {
    gsize size = 0;
    const char *data = output ? g_bytes_get_data(output, &size) : NULL;
    g_autofree char *text = g_utf8_make_valid(size ? data : "", (gssize)size);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    GString *kept = g_string_new(NULL);
    for (char **line = lines; *line; line++) {
        bool has_prefix = g_str_has_prefix(*line, prefix);
        char *rest = g_strstrip(*line + (has_prefix ? strlen(prefix) : 0));
        if (rest[0] && (has_prefix || keeps_others))
            g_string_append_printf(kept, "%s%c%s", kept->len ? "\n\n" : "",
                                   has_prefix ? g_ascii_toupper(rest[0]) : rest[0], rest + 1);
    }
    return g_string_free(kept, false);
}

static gboolean start_first(void *data);

static void finish_first(Commands *commands, Outcome outcome) {
    g_autofree Job *job = g_queue_pop_head(&commands->jobs);
    if (commands->jobs.length)
        commands->starter = g_idle_add(start_first, commands);
    job->done(commands->owner, &outcome);
}

static void on_ended(GObject *source, GAsyncResult *result, void *commands) {
    GSubprocess *process = G_SUBPROCESS(source);
    g_autoptr(GBytes) output = NULL;
    g_autoptr(GBytes) errors = NULL;
    g_autoptr(GError) error = NULL;
    g_subprocess_communicate_finish(process, result, &output, &errors, &error);
    if (g_error_matches(error, G_IO_ERROR, G_IO_ERROR_CANCELLED))
        return;
    g_autofree char *notes = paragraphs_of(output, "Note:", false);
    g_autofree char *complaint = paragraphs_of(errors, "nearcache:", true);
    finish_first(commands, (Outcome){.succeeded = !error && g_subprocess_get_successful(process),
                                     .notes = notes,
                                     .complaint = error          ? error->message
                                                  : complaint[0] ? complaint
                                                                 : "The command gave no reason."});
}

static gboolean start_first(void *data) {
    Commands *commands = data;
    commands->starter = 0;
    const Job *job = g_queue_peek_head(&commands->jobs);
    g_autoptr(GError) error = NULL;
    g_autoptr(GSubprocess) process =
        g_subprocess_new(G_SUBPROCESS_FLAGS_STDOUT_PIPE | G_SUBPROCESS_FLAGS_STDERR_PIPE, &error,
                         commands->program, job->command, job->argument, NULL);
    if (process)
        g_subprocess_communicate_async(process, NULL, commands->freed, on_ended, commands);
    else
        finish_first(commands, (Outcome){.notes = "", .complaint = error->message});
    return G_SOURCE_REMOVE;
}

Commands *commands_new(const char *home, void *owner) {
    Commands *commands = g_new(Commands, 1);
    *commands =
        (Commands){.program = find_program(home), .freed = g_cancellable_new(), .owner = owner};
    return commands;
}

void commands_free(Commands *commands) {
    g_cancellable_cancel(commands->freed);
    g_object_unref(commands->freed);
    g_clear_handle_id(&commands->starter, g_source_remove);
    g_queue_clear_full(&commands->jobs, g_free);
    g_free(commands->program);
    g_free(commands);
}

void commands_run(Commands *commands, const char *command, const char *argument,
                  CommandDone *done) {
    Job job = {command, argument, done};
    const Job *waiting = commands->jobs.length > 1 ? g_queue_peek_tail(&commands->jobs) : NULL;
    if (waiting && !strcmp(waiting->command, command) && !g_strcmp0(waiting->argument, argument))
        return;
    g_queue_push_tail(&commands->jobs, g_memdup2(&job, sizeof job));
    if (commands->jobs.length == 1)
        commands->starter = g_idle_add(start_first, commands);
}
