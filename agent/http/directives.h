/* Reads Cache-Control (RFC 9111, 5.2; RFC 5861; RFC 8246).
 *
 * Reading never fails: a malformed time counts as 0, and a malformed list still forbids what it
 * names. caching.c, cache/record.c and node/ call it. */
#pragma once

#include "http/fields.h"

enum {
    DIRECTIVE_ABSENT = -1
};

/* Times are milliseconds, or DIRECTIVE_ABSENT. */
typedef struct {
    int64_t max_age;
    int64_t s_maxage;
    int64_t max_stale;
    int64_t min_fresh;
    int64_t stale_while_revalidate;
    int64_t stale_if_error;
    bool no_cache;
    bool no_cache_fields; /* the form that names fields */
    bool no_store;
    bool only_if_cached;
    bool is_public;
    bool is_private;
    bool must_revalidate;
    bool proxy_revalidate;
    bool must_understand;
    bool immutable;
} Directives;

Directives directives_of_response(const Fields *fields);
/* Without Cache-Control, "Pragma: no-cache" counts as no-cache. */
Directives directives_of_request(const Fields *fields);
/* Whether no-cache="..." in `fields` names the field `name`. */
bool directives_withhold(const Fields *fields, Span name);
