#include "base/text.h"

#include "base/alloc.h"

#include <stdarg.h>
#include <stdio.h>

void text_deinit(Text *text) {
    free(text->data);
    *text = (Text){0};
}

char *text_reserve(Text *text, size_t size) {
    size_t needed = text->size + size + 1;
    if (!text->data || needed > text->capacity) {
        size_t doubled = text->capacity ? text->capacity * 2 : 128;
        text->capacity = needed > doubled ? needed : doubled;
        text->data = alloc_resize(text->data, text->capacity);
    }
    return text->data + text->size;
}

void text_commit(Text *text, size_t size) {
    text->size += size;
    text->data[text->size] = '\0';
}

void text_append(Text *text, const void *data, size_t size) {
    char *room = text_reserve(text, size);
    if (size)
        memcpy(room, data, size);
    text_commit(text, size);
}

void text_add_span(Text *text, Span span) {
    text_append(text, span.data, span.size);
}

void text_add_char(Text *text, char c) {
    text_append(text, &c, 1);
}

void text_add_lower(Text *text, Span span) {
    char *room = text_reserve(text, span.size);
    for (size_t i = 0; i < span.size; i++)
        room[i] = ascii_lower(span.data[i]);
    text_commit(text, span.size);
}

void text_add_number(Text *text, int64_t number) {
    char digits[20];
    size_t start = sizeof digits;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do {
        digits[--start] = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest);
    if (number < 0)
        digits[--start] = '-';
    text_append(text, digits + start, sizeof digits - start);
}

void text_add_hex(Text *text, const uint8_t *bytes, size_t size) {
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < size; i++) {
        text_add_char(text, digits[bytes[i] >> 4]);
        text_add_char(text, digits[bytes[i] & 15]);
    }
}

void text_add_html(Text *text, const char *string) {
    for (const char *c = string; *c; c++) {
        if (strchr("<>&\"'", *c))
            text_printf(text, "&#%d;", *c);
        else
            text_add_char(text, *c);
    }
}

/* Unicode's bidirectional controls can make a terminal show text in another order. */
static bool changes_direction(uint32_t point) {
    bool embeds_or_overrides = point >= 0x202a && point <= 0x202e;
    bool isolates = point >= 0x2066 && point <= 0x2069;
    return embeds_or_overrides || isolates;
}

/* The size of the printable character at the start of `span`, or 0. */
static size_t printable_size(Span span) {
    static const uint32_t least[] = {0, 0, 0xa0, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)span.data;
    if (bytes[0] < 0x80)
        return bytes[0] >= ' ' && bytes[0] != 0x7f;
    size_t size = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc2 || bytes[0] > 0xf4 || size > span.size)
        return 0;
    uint32_t point = bytes[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3f);
    }
    if (point < least[size] || point > 0x10ffff)
        return 0;
    bool is_surrogate = point >= 0xd800 && point <= 0xdfff;
    return is_surrogate || changes_direction(point) ? 0 : size;
}

void text_add_printable(Text *text, Span span) {
    while (span.size) {
        size_t size = printable_size(span);
        text_append(text, size ? span.data : "?", size ? size : 1);
        span = span_from(span, size ? size : 1);
    }
}

__attribute__((format(printf, 2, 0))) static void add_formatted(Text *text, const char *format,
                                                                va_list arguments) {
    char *formatted = NULL;
    int size = vasprintf(&formatted, format, arguments);
    if (size < 0)
        abort();
    text_append(text, formatted, (size_t)size);
    free(formatted);
}

void text_printf(Text *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_formatted(text, format, arguments);
    va_end(arguments);
}

char *string_printf(const char *format, ...) {
    Text text = {0};
    va_list arguments;
    va_start(arguments, format);
    add_formatted(&text, format, arguments);
    va_end(arguments);
    return text_take(&text);
}

void text_drop_front(Text *text, size_t size) {
    if (size == 0)
        return;
    memmove(text->data, text->data + size, text->size - size + 1);
    text->size -= size;
}

void text_truncate(Text *text, size_t size) {
    if (size >= text->size)
        return;
    text->size = size;
    text->data[size] = '\0';
}

const char *text_string(const Text *text) {
    return text->data ? text->data : "";
}

Span text_span(const Text *text) {
    return (Span){text_string(text), text->size};
}

char *text_take(Text *text) {
    char *string = text->data ? text->data : alloc_string("");
    *text = (Text){0};
    return string;
}
