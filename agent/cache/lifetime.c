#include "cache/lifetime.h"

#include "base/limits.h"
#include "base/number.h"
#include "http/date.h"
#include "http/message.h"
#include "packages/ecosystems.h"

static ContentKind kind_of(const Fields *response) {
    Span type = http_media_type(response);
    if (span_is(type, "text/html") || span_is(type, "application/xhtml+xml"))
        return CONTENT_PAGE;
    if (span_starts(type, "image/") || span_starts(type, "font/"))
        return CONTENT_IMAGE;
    bool is_script_or_data =
        span_ends(type, "javascript") || span_ends(type, "json") || span_ends(type, "xml");
    return span_starts(type, "text/") || is_script_or_data ? CONTENT_TEXT : CONTENT_OTHER;
}

static int64_t time_unchanged(const Fields *response, int64_t now) {
    int64_t modified = 0;
    int64_t date = 0;
    if (!http_date_of(response, "Last-Modified", now, &modified))
        return 0;
    return max64((http_date_of(response, "Date", now, &date) ? date : now) - modified, 0);
}

int64_t lifetime_initial(const Lifetimes *lifetimes, const Fields *response, int64_t now) {
    return min64(lifetimes->initial[kind_of(response)],
                 time_unchanged(response, now) / LIFETIME_INITIAL_SHARE);
}

int64_t lifetime_ceiling(const Fields *response, int64_t now) {
    return min64(time_unchanged(response, now) / LIFETIME_CEILING_SHARE, LIFETIME_GUESS_MAX);
}

int64_t lifetime_adjusted(const Lifetimes *lifetimes, const Fields *response, int64_t earlier,
                          bool changed, int64_t now) {
    if (changed)
        return clamp64(earlier - lifetimes->step, 0,
                       time_unchanged(response, now) / LIFETIME_INITIAL_SHARE);
    /* A type that the user gave no lifetime is checked every time. */
    if (!lifetimes->initial[kind_of(response)])
        return 0;
    return min64(earlier + lifetimes->step, lifetime_ceiling(response, now));
}

int64_t lifetime_when_popular(int64_t lifetime, int64_t replicas, bool guessed) {
    if (replicas < POPULAR_REPLICAS)
        return lifetime;
    if (guessed)
        return max64(lifetime / replicas, min64(lifetime, POPULAR_GUESS_MIN));
    return max64(lifetime - POPULAR_LIFETIME_CUT, min64(lifetime, POPULAR_LIFETIME_MIN));
}

bool lifetime_may_be_guessed(const Url *url) {
    return !ecosystems_never_guess(url);
}
