#include "host/config/settings_file.h"

#include "base/alloc.h"
#include "host/sys/text_files.h"

#include <errno.h>
#include <ini.h>
#include <stdio.h>

typedef struct {
    Settings *settings;
    Span rest;
    int line;
    Span value; /* of the line that inih is reading */
    char *mistake;
} Reading;

static bool is_utf8(Span line) {
    Text printable = {0};
    text_add_printable(&printable, line);
    bool same = true;
    for (size_t i = 0; same && i < line.size; i++)
        same = printable.data[i] == line.data[i] || line.data[i] == '\t';
    text_deinit(&printable);
    return same;
}

/* inih is given each line without its indent, which it would take for a continuation, and without
 * its value, which it would cut at 200 bytes or at a semicolon. */
static char *next_line(char *buffer, int capacity, void *context) {
    Reading *reading = context;
    if (!reading->rest.size || reading->mistake)
        return NULL;
    reading->line++;
    Span line = span_trim(span_cut(&reading->rest, '\n'));
    if (span_starts(line, "#") || span_starts(line, ";"))
        line.size = 0;
    if (!is_utf8(line))
        reading->mistake = alloc_string("this line is not UTF-8 text; save the file as UTF-8");
    size_t size = 0;
    while (size < line.size && !strchr("=:", line.data[size]))
        size++;
    reading->value = span_from(line, size + 1);
    snprintf(buffer, (size_t)capacity, "%.*s%s", (int)(size < 100 ? size : 100), line.data,
             size < line.size ? "=" : "");
    return buffer;
}

static Span bare_value(Span value) {
    value = span_trim(value);
    bool quoted = value.size >= 2 && (value.data[0] == '"' || value.data[0] == '\'');
    const char *closing = quoted ? memchr(value.data + 1, value.data[0], value.size - 1) : NULL;
    size_t start = closing ? (size_t)(closing - value.data) + 1 : 1;
    for (size_t i = start; i < value.size; i++) {
        /* A semicolon may also part a list, so it starts a comment only after a blank. */
        if (strchr("#;", value.data[i]) && strchr(" \t", value.data[i - 1]))
            value = span_trim((Span){value.data, i});
    }
    return closing && value.size == start ? (Span){value.data + 1, value.size - 2} : value;
}

static int on_setting(void *context, const char *section, const char *key, const char *value) {
    (void)section;
    Reading *reading = context;
    if (!reading->mistake && value)
        reading->mistake =
            settings_set(reading->settings, bare_value(span_of(key)), bare_value(reading->value));
    return value != NULL;
}

char *settings_read_file(Settings *settings, const char *path, bool required) {
    Text text = {0};
    errno = 0;
    const char *error = file_read_text(path, &text);
    char *message = NULL;
    if (error && (required || (errno != ENOENT && errno != ENOTDIR)))
        message = string_printf("cannot read %s: %s", path, error);
    if (!error) {
        Reading reading = {.settings = settings, .rest = text_span(&text)};
        int bad_line = ini_parse_stream(next_line, &reading, on_setting, &reading);
        if (bad_line > 0 && (!reading.mistake || bad_line < reading.line))
            message = string_printf("%s:%d: expected a line like KEY = VALUE", path, bad_line);
        else if (reading.mistake)
            message = string_printf("%s:%d: %s", path, reading.line, reading.mistake);
        free(reading.mistake);
    }
    text_deinit(&text);
    return message;
}
