#include "http/caching.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"
#include "http/date.h"
#include "http/validators.h"
#include "http/vary.h"

int64_t caching_explicit_lifetime(const Fields *response, const Directives *directives,
                                  int64_t now) {
    if (directives->s_maxage != DIRECTIVE_ABSENT)
        return directives->s_maxage;
    if (directives->max_age != DIRECTIVE_ABSENT)
        return directives->max_age;
    if (!fields_get(response, "Expires"))
        return DIRECTIVE_ABSENT;
    int64_t expires = 0;
    int64_t date = 0;
    if (!http_date_of(response, "Expires", now, &expires))
        return 0;
    return max64(expires - (http_date_of(response, "Date", now, &date) ? date : now), 0);
}

int64_t caching_initial_age(const Fields *response, int64_t asked_at, int64_t received_at) {
    /* 5.1: the first member counts, and a malformed one is ignored. */
    Members members = fields_members(response, span_of("Age"));
    Span first;
    int64_t stated = members_next(&members, &first) ? span_number(first, DELTA_SECONDS_MAX) : 0;
    int64_t corrected = max64(stated, 0) * SECOND + max64(received_at - asked_at, 0);
    /* Date has whole seconds: a response is not older for having come late in its second. */
    int64_t date = 0;
    bool dated = http_date_of(response, "Date", received_at, &date);
    return max64(corrected, dated ? received_at / SECOND * SECOND - date : 0);
}

static bool is_among(int status, const int *statuses, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (statuses[i] == status)
            return true;
    }
    return false;
}

static bool is_cacheable_by_default(int status) {
    static const int statuses[] = {200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501};
    return is_among(status, statuses, COUNT_OF(statuses));
}

static bool is_understood(int status) {
    static const struct {
        int first;
        int last;
    } ranges[] = {{200, 206}, {300, 303}, {307, 308}, {400, 417}, {500, 505}};
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        if (status >= ranges[i].first && status <= ranges[i].last)
            return true;
    }
    return false;
}

/* These answer something in the request other than its URL, or RFC 6585 forbids storing them. */
static bool is_never_stored(int status) {
    static const int statuses[] = {226, 304, 401, 407, 408, 412, 416, 417, 428, 429, 431, 511};
    return status < 200 || status > 599 || is_among(status, statuses, COUNT_OF(statuses));
}

bool caching_allows_authorization(const Directives *response) {
    return caching_is_for_everyone(response) || response->must_revalidate;
}

bool caching_is_for_everyone(const Directives *response) {
    return response->is_public || response->s_maxage != DIRECTIVE_ABSENT;
}

bool caching_sets_cookie(const Fields *response) {
    return fields_get(response, "Set-Cookie") || fields_get(response, "Set-Cookie2");
}

bool caching_may_store(const Fields *request, const HttpResponse *response, int64_t now) {
    const Fields *fields = &response->fields;
    Directives directives = directives_of_response(fields);
    bool forbidden =
        directives.must_understand ? !is_understood(response->status) : directives.no_store;
    if (forbidden || directives.is_private || directives_of_request(request).no_store)
        return false;
    if (is_never_stored(response->status) || vary_matches_nothing(fields))
        return false;
    if (fields_get(request, "Authorization") && !caching_allows_authorization(&directives))
        return false;
    int64_t lifetime = caching_explicit_lifetime(fields, &directives, now);
    if (lifetime > 0 && !directives.no_cache)
        return true;
    /* A cookie is handed out again only where the origin asked for the response to be reused. */
    if (caching_sets_cookie(fields) || !validators_present(fields, now))
        return false;
    return lifetime != DIRECTIVE_ABSENT || directives.is_public ||
           is_cacheable_by_default(response->status);
}

bool caching_is_personal(const Fields *request, const Fields *response) {
    Directives directives = directives_of_response(response);
    if (fields_get(request, "Authorization") || caching_sets_cookie(response))
        return true;
    if (directives.is_private || directives.no_store || directives.no_cache_fields)
        return true;
    return fields_get(request, "Cookie") && !caching_is_for_everyone(&directives);
}

static bool forbids_stale(const Directives *response) {
    /* 5.2.2.10: s-maxage implies proxy-revalidate. */
    bool proxy_revalidate = response->proxy_revalidate || response->s_maxage != DIRECTIVE_ABSENT;
    return response->no_cache || response->must_revalidate || proxy_revalidate;
}

/* Whether the request's own limits on age admit the response. */
static bool suits(const Directives *request, const Directives *response, int64_t age,
                  int64_t lifetime) {
    if (request->no_cache || response->no_cache)
        return false;
    if (request->min_fresh != DIRECTIVE_ABSENT && lifetime - age < request->min_fresh)
        return false;
    bool spared = response->immutable && age < lifetime;
    if (request->max_age == DIRECTIVE_ABSENT || spared)
        return true;
    return request->max_age != 0 && age <= request->max_age;
}

/* Whether stale-if-error covers a server error at this age. */
static bool covers_error(const Directives *request, const Directives *response, int64_t age,
                         int64_t lifetime) {
    if (forbids_stale(response) || request->no_cache)
        return false;
    int64_t allowance = max64(request->stale_if_error, response->stale_if_error);
    return allowance != DIRECTIVE_ABSENT && age - lifetime <= allowance;
}

Reuse caching_reuse(const Directives *request, const Directives *response, int64_t age,
                    int64_t lifetime) {
    Reuse on_error = covers_error(request, response, age, lifetime) ? REUSE_ON_ERROR : REUSE_NEVER;
    if (!suits(request, response, age, lifetime))
        return on_error;
    if (age < lifetime)
        return REUSE_FRESH;
    if (forbids_stale(response))
        return REUSE_NEVER;
    int64_t staleness = age - lifetime;
    if (request->max_stale != DIRECTIVE_ABSENT)
        return staleness <= request->max_stale ? REUSE_FRESH : on_error;
    /* 5.2.1.1: a client that names an age does not want a stale response. */
    if (request->max_age != DIRECTIVE_ABSENT)
        return on_error;
    if (staleness <= response->stale_while_revalidate)
        return REUSE_REVALIDATE;
    /* An origin that says how long a stale copy may stand in has also said when it may not. */
    return response->stale_if_error != DIRECTIVE_ABSENT || on_error ? on_error : REUSE_OFFLINE;
}
