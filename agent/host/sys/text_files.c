#include "host/sys/text_files.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "host/sys/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <libgen.h>
#include <stdio.h>
#include <unistd.h>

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

const char *file_read_text(const char *path, Text *text) {
    FILE *file = path ? fopen(path, "rbe") : stdin;
    if (!file)
        return strerror(errno);
    text_commit(text, fread(text_reserve(text, TEXT_FILE_MAX + 1), 1, TEXT_FILE_MAX + 1, file));
    const char *error = ferror(file) ? strerror(errno) : NULL;
    if (path)
        fclose(file);
    if (error || text->size > TEXT_FILE_MAX)
        return error ? error : "it is larger than 256 KiB";
    const char *encoding = encoding_of(text_span(text));
    if ((encoding && !convert(encoding, text)) || span_has(text_span(text), '\0'))
        return "it is not a text file";
    make_plain(text);
    return NULL;
}

char *state_path(const char *name) {
    char *directory = paths_state_directory();
    char *path = string_printf("%s/%s", directory, name);
    free(directory);
    return path;
}

static bool replace_file(const char *path, Span content) {
    char *directory = alloc_string(path);
    char *draft = string_printf("%s.new", path);
    int file = paths_make_directory(dirname(directory))
                   ? open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0600)
                   : -1;
    bool written = file >= 0 && write(file, content.data, content.size) == (ssize_t)content.size &&
                   fdatasync(file) == 0;
    if (file >= 0)
        written = close(file) == 0 && written && rename(draft, path) == 0;
    int error = errno;
    unlink(draft);
    free(directory);
    free(draft);
    errno = error;
    return written;
}

char *state_write(const char *name, const char *content) {
    char *path = state_path(name);
    bool done = content ? replace_file(path, span_of(content))
                        : unlink(path) == 0 || errno == ENOENT || errno == ENOTDIR;
    char *error = done ? NULL
                       : string_printf("%s cannot be %s: %s.", path,
                                       content ? "written" : "removed", strerror(errno));
    free(path);
    return error;
}

bool state_read(const char *name, Text *text) {
    char *path = state_path(name);
    errno = 0;
    bool exists = !file_read_text(path, text) || (errno != ENOENT && errno != ENOTDIR);
    free(path);
    return exists;
}
