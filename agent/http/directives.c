#include "http/directives.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"

typedef struct {
    const char *name;
    size_t offset;
} Member;

static const Member flags[] = {
    {"no-store", offsetof(Directives, no_store)},
    {"only-if-cached", offsetof(Directives, only_if_cached)},
    {"public", offsetof(Directives, is_public)},
    /* RFC 9111, 5.2.2.7 lets a cache treat private="field" as plain private. */
    {"private", offsetof(Directives, is_private)},
    {"must-revalidate", offsetof(Directives, must_revalidate)},
    {"proxy-revalidate", offsetof(Directives, proxy_revalidate)},
    {"must-understand", offsetof(Directives, must_understand)},
    {"immutable", offsetof(Directives, immutable)},
};

static const Member times[] = {
    {"max-age", offsetof(Directives, max_age)},
    {"s-maxage", offsetof(Directives, s_maxage)},
    {"max-stale", offsetof(Directives, max_stale)},
    {"min-fresh", offsetof(Directives, min_fresh)},
    {"stale-while-revalidate", offsetof(Directives, stale_while_revalidate)},
    {"stale-if-error", offsetof(Directives, stale_if_error)},
};

/* Returns the name, and leaves the unquoted argument in `directive`. */
static Span cut_name(Span *directive) {
    Span name = span_trim(span_cut(directive, '='));
    *directive = span_trim(*directive);
    if (directive->size >= 2 && span_starts(*directive, "\"") && span_ends(*directive, "\""))
        *directive = (Span){directive->data + 1, directive->size - 2};
    return name;
}

static void apply(Directives *directives, Span name, Span argument) {
    if (span_is(name, "no-cache"))
        *(argument.size ? &directives->no_cache_fields : &directives->no_cache) = true;
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        if (span_is(name, flags[i].name))
            *(bool *)((char *)directives + flags[i].offset) = true;
    }
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        int64_t *time = (int64_t *)(void *)((char *)directives + times[i].offset);
        /* RFC 9111, 4.2.1: the first of several counts, and a malformed one gives no time. */
        if (*time != DIRECTIVE_ABSENT || !span_is(name, times[i].name))
            continue;
        if (time == &directives->max_stale && !argument.size)
            *time = ENDLESS;
        else
            *time = max64(span_number(argument, DELTA_SECONDS_MAX), 0) * SECOND;
    }
}

Directives directives_of_response(const Fields *fields) {
    Directives directives = {
        .max_age = DIRECTIVE_ABSENT,
        .s_maxage = DIRECTIVE_ABSENT,
        .max_stale = DIRECTIVE_ABSENT,
        .min_fresh = DIRECTIVE_ABSENT,
        .stale_while_revalidate = DIRECTIVE_ABSENT,
        .stale_if_error = DIRECTIVE_ABSENT,
    };
    Members members = fields_members(fields, span_of("Cache-Control"));
    for (Span member; members_next(&members, &member);) {
        Span name = cut_name(&member);
        apply(&directives, name, member);
        /* Some origins part directives by semicolons or blanks. That is no reason to keep what
         * they forbid. */
        if (!http_is_token(name) || (member.size && span_has(member, ';'))) {
            char *whole =
                span_copy((Span){name.data, (size_t)(member.data + member.size - name.data)});
            directives.no_store |= strcasestr(whole, "no-store") != NULL;
            directives.no_cache |= strcasestr(whole, "no-cache") != NULL;
            directives.is_private |= strcasestr(whole, "private") != NULL;
            free(whole);
        }
    }
    return directives;
}

Directives directives_of_request(const Fields *fields) {
    Directives directives = directives_of_response(fields);
    if (!fields_get(fields, "Cache-Control"))
        directives.no_cache = fields_has_member(fields, "Pragma", "no-cache");
    return directives;
}

bool directives_withhold(const Fields *fields, Span name) {
    Members members = fields_members(fields, span_of("Cache-Control"));
    for (Span member; members_next(&members, &member);) {
        if (!span_is(cut_name(&member), "no-cache"))
            continue;
        while (member.size) {
            if (span_alike(span_trim(span_cut(&member, ',')), name))
                return true;
        }
    }
    return false;
}
