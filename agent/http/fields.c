#include "http/fields.h"

#include "base/alloc.h"
#include "base/limits.h"

bool http_is_token_char(char c) {
    bool is_mark = c && strchr("-!#$%&'*+.^_`|~", c);
    return ascii_is_letter(c) || ascii_is_digit(c) || is_mark;
}

bool http_is_token(Span span) {
    for (size_t i = 0; i < span.size; i++) {
        if (!http_is_token_char(span.data[i]))
            return false;
    }
    return span.size > 0;
}

void fields_deinit(Fields *fields) {
    for (size_t i = 0; i < fields->count; i++)
        free((char *)fields->items[i].name.data);
    free(fields->items);
    *fields = (Fields){0};
}

void fields_add_span(Fields *fields, Span name, Span value) {
    char *memory = alloc_raw(name.size + value.size + 2);
    memcpy(memory, name.data, name.size);
    memory[name.size] = '\0';
    char *copy = memory + name.size + 1;
    /* RFC 9110, 5.5. Done here, no value can end its line early wherever it is written. */
    for (size_t i = 0; i < value.size; i++) {
        char c = value.data[i];
        copy[i] = (char)(c == '\r' || c == '\n' || c == '\0' ? ' ' : c);
    }
    Span kept = span_trim((Span){copy, value.size});
    copy[(size_t)(kept.data - copy) + kept.size] = '\0';
    fields->items = alloc_grow(fields->items, fields->count, &fields->capacity, sizeof(Field));
    fields->items[fields->count++] = (Field){{memory, name.size}, kept};
}

void fields_add(Fields *fields, const char *name, const char *value) {
    fields_add_span(fields, span_of(name), span_of(value));
}

void fields_set(Fields *fields, const char *name, const char *value) {
    fields_remove(fields, name);
    fields_add(fields, name, value);
}

void fields_add_all(Fields *fields, const Fields *other) {
    for (size_t i = 0; i < other->count; i++)
        fields_add_span(fields, other->items[i].name, other->items[i].value);
}

void fields_remove_span(Fields *fields, Span name) {
    size_t kept = 0;
    for (size_t i = 0; i < fields->count; i++) {
        if (span_alike(fields->items[i].name, name))
            free((char *)fields->items[i].name.data);
        else
            fields->items[kept++] = fields->items[i];
    }
    fields->count = kept;
}

void fields_remove(Fields *fields, const char *name) {
    fields_remove_span(fields, span_of(name));
}

void fields_remove_hop_by_hop(Fields *fields) {
    static const char *const always[] = {
        "Connection",
        "Keep-Alive",
        "Proxy-Connection",
        "TE",
        "Trailer",
        "Transfer-Encoding",
        "Upgrade",
        "Proxy-Authentication-Info",
        "Proxy-Authenticate",
        "Proxy-Authorization",
    };
    Members members = fields_members(fields, span_of("Connection"));
    Text named = {0};
    for (Span member; members_next(&members, &member);) {
        text_add_span(&named, member);
        text_add_char(&named, '\n');
    }
    for (Span rest = text_span(&named); rest.size;)
        fields_remove_span(fields, span_cut(&rest, '\n'));
    text_deinit(&named);
    for (size_t i = 0; i < COUNT_OF(always); i++)
        fields_remove(fields, always[i]);
}

const char *fields_find(const Fields *fields, Span name) {
    for (size_t i = 0; i < fields->count; i++) {
        if (fields->items[i].name.size == name.size && span_alike(fields->items[i].name, name))
            return fields->items[i].value.data;
    }
    return NULL;
}

size_t fields_count_of(const Fields *fields, const char *name) {
    size_t count = 0;
    for (size_t i = 0; i < fields->count; i++)
        count += span_is(fields->items[i].name, name);
    return count;
}

Members fields_members(const Fields *fields, Span name) {
    return (Members){.fields = fields, .name = name};
}

static Span cut_member(Span *rest) {
    bool quoted = false;
    size_t size = 0;
    for (; size < rest->size && (quoted || rest->data[size] != ','); size++) {
        if (rest->data[size] == '"')
            quoted = !quoted;
        else if (quoted && rest->data[size] == '\\' && size + 1 < rest->size)
            size++;
    }
    Span member = span_trim((Span){rest->data, size});
    *rest = span_from(*rest, size + 1);
    return member;
}

bool members_next(Members *members, Span *member) {
    for (;;) {
        while (members->rest.size) {
            *member = cut_member(&members->rest);
            if (member->size)
                return true;
        }
        if (members->next_line >= members->fields->count)
            return false;
        const Field *field = &members->fields->items[members->next_line++];
        if (span_alike(field->name, members->name))
            members->rest = field->value;
    }
}

bool fields_has_member(const Fields *fields, const char *name, const char *member) {
    Members members = fields_members(fields, span_of(name));
    for (Span next; members_next(&members, &next);) {
        if (span_is(next, member))
            return true;
    }
    return false;
}

void field_write(Text *out, Span name, Span value) {
    text_add_span(out, name);
    text_append(out, ": ", 2);
    text_add_span(out, value);
    text_append(out, "\r\n", 2);
}

void fields_write(const Fields *fields, Text *out) {
    for (size_t i = 0; i < fields->count; i++)
        field_write(out, fields->items[i].name, fields->items[i].value);
}

static Span cut_line(Span *lines) {
    Span line = span_cut(lines, '\n');
    if (span_ends(line, "\r"))
        line.size--;
    return line;
}

bool fields_parse(Fields *fields, Span lines) {
    Text joined = {0};
    while (lines.size && fields->count <= FIELD_COUNT_MAX) {
        text_truncate(&joined, 0);
        text_add_span(&joined, cut_line(&lines));
        while (span_starts(lines, " ") || span_starts(lines, "\t")) {
            text_add_char(&joined, ' ');
            text_add_span(&joined, span_trim(cut_line(&lines)));
        }
        Span value = text_span(&joined);
        bool has_colon = span_has(value, ':');
        Span name = span_trim(span_cut(&value, ':'));
        if (has_colon && http_is_token(name))
            fields_add_span(fields, name, value);
    }
    text_deinit(&joined);
    return fields->count <= FIELD_COUNT_MAX;
}
