/* The settings file, in whatever form an editor has saved it. */
#include "host/settings.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <ini.h>
#include <stdio.h>

typedef struct {
    Settings *settings;
    Span rest;
    int line;
    Span value; /* of the line that inih is reading */
    char *mistake;
} Reading;

static bool starts_with(Span bytes, const char *mark, size_t size) {
    return bytes.size >= size && memcmp(bytes.data, mark, size) == 0;
}

/* By its byte-order mark or, with none, by where the zero of its first letter lies. */
static const char *encoding_of(Span bytes) {
    if (starts_with(bytes, "\xff\xfe\0\0", 4) || starts_with(bytes, "\0\0\xfe\xff", 4))
        return "UTF-32";
    if (starts_with(bytes, "\xff\xfe", 2) || starts_with(bytes, "\xfe\xff", 2))
        return "UTF-16";
    if (bytes.size < 2 || (bytes.data[0] && bytes.data[1]))
        return NULL;
    return bytes.data[0] ? "UTF-16LE" : "UTF-16BE";
}

static bool convert(const char *encoding, Text *text) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    Text converted = {0};
    char *in = text->data;
    size_t in_left = text->size;
    size_t out_left = 2 * text->size;
    char *out = text_reserve(&converted, out_left);
    bool whole = iconv(converter, &in, &in_left, &out, &out_left) != (size_t)-1;
    iconv_close(converter);
    text_commit(&converted, (size_t)(out - converted.data));
    text_deinit(text);
    *text = converted;
    return whole;
}

/* Undoes what word processors and web pages do to text. */
static void make_plain(Text *text) {
    static const char *const swaps[][2] = {
        {"\r\n", "\n"},  {"\r", "\n"},     {"\ufeff", ""},   {"\u200b", ""},
        {"\u00a0", " "}, {"\u201c", "\""}, {"\u201d", "\""}, {"\u201e", "\""},
        {"\u2018", "'"}, {"\u2019", "'"},  {"\x1a", ""},
    };
    Text plain = {0};
    for (Span rest = text_span(text); rest.size;) {
        size_t swap = 0;
        while (swap < COUNT_OF(swaps) && !span_starts(rest, swaps[swap][0]))
            swap++;
        bool swapped = swap < COUNT_OF(swaps);
        text_add_span(&plain, swapped ? span_of(swaps[swap][1]) : (Span){rest.data, 1});
        rest = span_from(rest, swapped ? strlen(swaps[swap][0]) : 1);
    }
    text_deinit(text);
    *text = plain;
}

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

static const char *load(const char *path, Text *text) {
    FILE *file = fopen(path, "rbe");
    if (!file)
        return strerror(errno);
    text_commit(text,
                fread(text_reserve(text, SETTINGS_FILE_MAX + 1), 1, SETTINGS_FILE_MAX + 1, file));
    const char *error = ferror(file) ? strerror(errno) : NULL;
    fclose(file);
    if (error || text->size > SETTINGS_FILE_MAX)
        return error ? error : "it is larger than 256 KiB, so hardly a settings file";
    const char *encoding = encoding_of(text_span(text));
    if ((encoding && !convert(encoding, text)) || span_has(text_span(text), '\0'))
        return "it is not a text file";
    make_plain(text);
    return NULL;
}

char *settings_read_file(Settings *settings, const char *path, bool required) {
    Text text = {0};
    errno = 0;
    const char *error = load(path, &text);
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
