/* A growing buffer that always ends in NUL. A zeroed Text is empty. */
#pragma once

#include "base/span.h"

typedef struct {
    char *data;
    size_t size;
    size_t capacity;
} Text;

void text_deinit(Text *text);
void text_append(Text *text, const void *data, size_t size);
static inline void text_add(Text *text, const char *string) {
    text_append(text, string, strlen(string));
}
void text_add_span(Text *text, Span span);
void text_add_char(Text *text, char c);
void text_add_lower(Text *text, Span span);
void text_add_number(Text *text, int64_t number);
void text_add_hex(Text *text, const uint8_t *bytes, size_t size);
void text_add_html(Text *text, const char *string);
/* Valid UTF-8 without control characters: anything else becomes a question mark. */
void text_add_printable(Text *text, Span span);
void text_printf(Text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Returns room for `size` more bytes; text_commit counts those that were written there. */
char *text_reserve(Text *text, size_t size);
void text_commit(Text *text, size_t size);

void text_drop_front(Text *text, size_t size);
void text_truncate(Text *text, size_t size);

const char *text_string(const Text *text);
Span text_span(const Text *text);
/* Hands the string to the caller, who frees it, and leaves the text empty. */
char *text_take(Text *text);

/* The caller frees the result. */
char *string_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
