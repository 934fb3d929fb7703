#include "http/packing.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "http/date.h"
#include "proto/wire.h"

/* Part of the protocol, so this list never changes. */
static const char *const names[] = {"",
                                    "Date",
                                    "Last-Modified",
                                    "ETag",
                                    "Content-Type",
                                    "Cache-Control",
                                    "Expires",
                                    "Server",
                                    "Accept-Ranges",
                                    "Vary",
                                    "Via",
                                    "Content-Encoding",
                                    "Location",
                                    "Content-Language",
                                    "Content-Disposition",
                                    "Access-Control-Allow-Origin"};

#define LAST_DATE INT64_C(253402300799) /* the end of the year 9999 */

static void add_number(Text *out, int64_t number) {
    text_commit(out, wire_put_number((uint8_t *)text_reserve(out, WIRE_NUMBER_SIZE_MAX), number));
}

static void add_string(Text *out, Span string) {
    add_number(out, (int64_t)string.size);
    text_add_span(out, string);
}

/* Only a date that comes back letter for letter. */
static bool is_plain_date(Span value, int64_t *time) {
    char date[HTTP_DATE_SIZE];
    if (!span_ends(value, " GMT") || !http_date_parse(value.data, 0, time) || *time < 0)
        return false;
    http_date_format(*time, date);
    return span_equal(value, span_of(date));
}

void fields_pack(const Fields *fields, Text *out) {
    for (size_t i = 0; i < fields->count; i++) {
        const Field *field = &fields->items[i];
        size_t name = COUNT_OF(names) - 1;
        while (name && !span_equal(field->name, span_of(names[name])))
            name--;
        int64_t time = 0;
        bool is_date = is_plain_date(field->value, &time);
        add_number(out, (int64_t)name * 2 + is_date);
        if (!name)
            add_string(out, field->name);
        if (is_date)
            add_number(out, time / SECOND);
        else
            add_string(out, field->value);
    }
}

static bool take_string(WireBytes *in, Span *string) {
    int64_t size = 0;
    if (!wire_take_number(in, &size) || (uint64_t)size > in->size)
        return false;
    *string = (Span){(const char *)in->data, (size_t)size};
    *in = (WireBytes){in->data + size, in->size - (size_t)size};
    return true;
}

bool fields_unpack(Span packed, Text *lines) {
    WireBytes in = {(const uint8_t *)packed.data, packed.size};
    while (in.size) {
        int64_t code = 0;
        if (!wire_take_number(&in, &code) || code / 2 >= (int64_t)COUNT_OF(names))
            return false;
        Span name = span_of(names[code / 2]);
        if (!name.size && !take_string(&in, &name))
            return false;
        char date[HTTP_DATE_SIZE];
        Span value;
        int64_t seconds = 0;
        if (code % 2 ? !wire_take_number(&in, &seconds) || seconds > LAST_DATE
                     : !take_string(&in, &value))
            return false;
        if (code % 2) {
            http_date_format(seconds * SECOND, date);
            value = span_of(date);
        }
        field_write(lines, name, value);
        if (lines->size > SHARED_HEAD_SIZE_MAX)
            return false;
    }
    return true;
}
