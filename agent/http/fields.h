/* Header fields, in the order and spelling in which they came.
 *
 * A Fields owns its names and values, and is empty when zeroed. A value never holds CR, LF or NUL,
 * so it can be written out as it is. Every layer from here up calls it. */
#pragma once

#include "base/text.h"

typedef struct {
    Span name;  /* the start of one allocation, which holds the value too */
    Span value; /* both end in NUL */
} Field;

typedef struct {
    Field *items;
    size_t count;
    size_t capacity;
} Fields;

bool http_is_token_char(char c);
bool http_is_token(Span span);

void fields_deinit(Fields *fields);
void fields_add_span(Fields *fields, Span name, Span value);
void fields_add(Fields *fields, const char *name, const char *value);
void fields_set(Fields *fields, const char *name, const char *value);
void fields_add_all(Fields *fields, const Fields *other);
void fields_remove_span(Fields *fields, Span name);
void fields_remove(Fields *fields, const char *name);
/* RFC 9110, 7.6.1: those that Connection names, and those that never pass a proxy. */
void fields_remove_hop_by_hop(Fields *fields);

/* The value of the first line with this name, or NULL. */
const char *fields_find(const Fields *fields, Span name);
size_t fields_count_of(const Fields *fields, const char *name);

static inline const char *fields_get(const Fields *fields, const char *name) {
    return fields_find(fields, span_of(name));
}

/* Walks the members of a comma-separated field over all its lines. Quoted commas do not part. */
typedef struct {
    const Fields *fields;
    Span name;
    size_t next_line;
    Span rest;
} Members;

Members fields_members(const Fields *fields, Span name);
/* Skips empty members. */
bool members_next(Members *members, Span *member);
bool fields_has_member(const Fields *fields, const char *name, const char *member);

void field_write(Text *out, Span name, Span value);
void fields_write(const Fields *fields, Text *out);
/* Reads field lines as leniently as RFC 9112, 5 allows for a response: folded lines are joined, and
 * blanks before a colon, stray CRs and lines that are no field are dropped. False if too many. */
bool fields_parse(Fields *fields, Span lines);
