#include "host/config/settings_file.h"

#include "base/alloc.h"
#include "host/sys/text_files.h"

#include <errno.h>

/* No key is this long, and a message repeats no more of a wrong one. */
enum {
    SETTING_NAME_SIZE_MAX = 100
};

static bool is_utf8(Span line) {
    Text printable = {0};
    text_add_printable(&printable, line);
    bool same = true;
    for (size_t i = 0; same && i < line.size; i++)
        same = printable.data[i] == line.data[i] || line.data[i] == '\t';
    text_deinit(&printable);
    return same;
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

/* A key or a section's heading: what stands before the first "=", ":" or comment. */
static Span name_in(Span line) {
    for (size_t i = 0; i < line.size; i++) {
        bool starts_comment = i && line.data[i] == ';' && strchr(" \t", line.data[i - 1]);
        if (starts_comment || strchr("=:", line.data[i]))
            return (Span){line.data, i};
    }
    return line;
}

/* Returns the mistake, which the caller frees, or NULL. Sections mean nothing, and are skipped. */
static char *read_line(Settings *settings, Span line) {
    if (!line.size || span_starts(line, "#") || span_starts(line, ";"))
        return NULL;
    if (!is_utf8(line))
        return alloc_string("this line is not UTF-8 text; save the file as UTF-8");
    Span name = name_in(line);
    Span rest = span_from(line, name.size);
    if (name.size > SETTING_NAME_SIZE_MAX)
        name.size = SETTING_NAME_SIZE_MAX;
    bool is_heading = span_starts(name, "[");
    if (is_heading && span_has(name, ']'))
        return NULL;
    if (is_heading || !rest.size || span_starts(rest, ";"))
        return alloc_string("expected a line like KEY = VALUE");
    return settings_set(settings, bare_value(name), bare_value(span_from(rest, 1)));
}

char *settings_read_file(Settings *settings, const char *path, bool required) {
    Text text = {0};
    errno = 0;
    const char *error = file_read_text(path, &text);
    char *message = NULL;
    bool is_missing = errno == ENOENT || errno == ENOTDIR;
    if (error && (required || !is_missing))
        message = string_printf("cannot read %s: %s", path, error);
    Span rest = error ? (Span){0} : text_span(&text);
    for (int line = 1; rest.size && !message; line++) {
        char *mistake = read_line(settings, span_trim(span_cut(&rest, '\n')));
        if (mistake)
            message = string_printf("%s:%d: %s", path, line, mistake);
        free(mistake);
    }
    text_deinit(&text);
    return message;
}
