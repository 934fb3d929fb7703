#include "base/span.h"

#include "base/alloc.h"

Span span_from(Span span, size_t start) {
    if (start > span.size)
        start = span.size;
    return start ? (Span){span.data + start, span.size - start} : span;
}

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

Span span_trim(Span span) {
    while (span.size && is_blank(span.data[0]))
        span = span_from(span, 1);
    while (span.size && is_blank(span.data[span.size - 1]))
        span.size--;
    return span;
}

bool span_equal(Span a, Span b) {
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

bool span_alike(Span a, Span b) {
    if (a.size != b.size)
        return false;
    for (size_t i = 0; i < a.size; i++) {
        if (ascii_lower(a.data[i]) != ascii_lower(b.data[i]))
            return false;
    }
    return true;
}

bool span_starts(Span span, const char *prefix) {
    size_t size = strlen(prefix);
    return span.size >= size && span_is((Span){span.data, size}, prefix);
}

bool span_ends(Span span, const char *suffix) {
    size_t size = strlen(suffix);
    return span.size >= size && span_is(span_from(span, span.size - size), suffix);
}

bool span_is_any(Span span, const char *const *strings, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (span_is(span, strings[i]))
            return true;
    }
    return false;
}

Span span_cut(Span *rest, char separator) {
    const char *found = rest->size ? memchr(rest->data, separator, rest->size) : NULL;
    Span before = {rest->data, found ? (size_t)(found - rest->data) : rest->size};
    *rest = span_from(*rest, before.size + 1);
    return before;
}

bool span_has(Span span, char c) {
    return span.size && memchr(span.data, c, span.size);
}

int64_t span_number(Span span, int64_t ceiling) {
    int64_t value = 0;
    for (size_t i = 0; i < span.size; i++) {
        if (!ascii_is_digit(span.data[i]))
            return -1;
        int digit = span.data[i] - '0';
        bool over = digit > ceiling || value > (ceiling - digit) / 10;
        value = over ? ceiling : value * 10 + digit;
    }
    return span.size ? value : -1;
}

size_t span_distance(Span a, Span b) {
    enum {
        LONGEST = 64
    };
    size_t width = b.size < LONGEST ? b.size : LONGEST;
    size_t row[LONGEST + 1];
    for (size_t j = 0; j <= width; j++)
        row[j] = j;
    for (size_t i = 0; i < a.size && i < LONGEST; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < width; j++) {
            size_t changed = diagonal + (a.data[i] != b.data[j]);
            size_t shifted = 1 + (row[j] < row[j + 1] ? row[j] : row[j + 1]);
            diagonal = row[j + 1];
            row[j + 1] = changed < shifted ? changed : shifted;
        }
    }
    return row[width];
}

char *span_copy(Span span) {
    char *copy = alloc_raw(span.size + 1);
    if (span.size)
        memcpy(copy, span.data, span.size);
    copy[span.size] = '\0';
    return copy;
}
