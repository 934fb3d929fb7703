/* Views of text that something else owns. Letter case means ASCII case, in every locale. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    const char *data;
    size_t size;
} Span;

static inline Span span_of(const char *string) {
    return (Span){string ? string : "", string ? strlen(string) : 0};
}

static inline char ascii_lower(char c) {
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

static inline bool ascii_is_digit(char c) {
    return c >= '0' && c <= '9';
}

static inline bool ascii_is_letter(char c) {
    return ascii_lower(c) >= 'a' && ascii_lower(c) <= 'z';
}

static inline bool ascii_is_hex(char c) {
    return ascii_is_digit(c) || (ascii_lower(c) >= 'a' && ascii_lower(c) <= 'f');
}

Span span_from(Span span, size_t start);
Span span_trim(Span span);
bool span_equal(Span a, Span b);

/* These ignore letter case. */
bool span_alike(Span a, Span b);
static inline bool span_is(Span span, const char *string) {
    return span.size == strlen(string) && span_alike(span, (Span){string, span.size});
}
bool span_starts(Span span, const char *prefix);
bool span_ends(Span span, const char *suffix);
bool span_is_any(Span span, const char *const *strings, size_t count);

/* Returns what precedes the first `separator` (or all), and leaves in `rest` what follows it. */
Span span_cut(Span *rest, char separator);
bool span_has(Span span, char c);

/* Digits only. Returns -1 for anything else, and `ceiling` for any number above it. */
int64_t span_number(Span span, int64_t ceiling);

/* How many letters must be added, dropped or changed to make one of the other; of long texts only
 * the beginnings count. */
size_t span_distance(Span a, Span b);

/* The caller frees the result. */
char *span_copy(Span span);
