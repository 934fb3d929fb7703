#include "http/vary.h"

#include "base/alloc.h"

bool vary_matches_nothing(const Fields *response) {
    Members names = fields_members(response, span_of("Vary"));
    for (Span name; members_next(&names, &name);) {
        if (span_is(name, "*") || !http_is_token(name))
            return true;
    }
    return false;
}

static void write_value(const Fields *request, Span name, Text *out) {
    static const char *const caseless[] = {"Accept-Encoding", "Accept-Language", "Accept-Charset"};
    static const char *const not_lists[] = {"Cookie", "Authorization", "Referer"};
    if (span_is_any(name, not_lists, COUNT_OF(not_lists))) {
        for (size_t i = 0; i < request->count; i++) {
            if (span_alike(request->items[i].name, name))
                text_printf(out, "%s\r", request->items[i].value.data);
        }
        return;
    }
    bool folds = span_is_any(name, caseless, COUNT_OF(caseless));
    Members members = fields_members(request, name);
    for (Span member; members_next(&members, &member);) {
        for (size_t i = 0; i < member.size; i++) {
            char c = member.data[i];
            if (!folds)
                text_add_char(out, c);
            else if (c != ' ' && c != '\t')
                text_add_char(out, ascii_lower(c));
        }
        text_add_char(out, '\r');
    }
}

void vary_write_selection(const Fields *response, const Fields *request, Text *out) {
    Members names = fields_members(response, span_of("Vary"));
    for (Span name; members_next(&names, &name);) {
        text_add_lower(out, name);
        if (fields_find(request, name)) {
            text_add_char(out, ':');
            write_value(request, name, out);
        }
        text_add_char(out, '\n');
    }
}
