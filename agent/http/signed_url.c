#include "http/signed_url.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"

static bool contains(Span name, const char *word) {
    size_t size = strlen(word);
    for (size_t i = 0; i + size <= name.size; i++) {
        if (span_is((Span){name.data + i, size}, word))
            return true;
    }
    return false;
}

static bool suggests_signature(Span name) {
    static const char *const parts[] = {"expir", "sig",    "token",  "hmac", "policy", "auth",
                                        "key",   "ticket", "secret", "jwt",  "valid",  "nonce"};
    static const char *const whole[] = {"e", "exp", "se", "st", "md5", "hash", "hdnts", "hdnea"};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (contains(name, parts[i]))
            return true;
    }
    return span_is_any(name, whole, COUNT_OF(whole));
}

int64_t signed_url_expiry(const Url *url, int64_t now) {
    static const char *const deadlines[] = {"expires", "exp", "e"};
    Span query = url->path;
    span_cut(&query, '?');
    bool is_signed = false;
    while (query.size) {
        Span value = span_cut(&query, '&');
        Span name = span_cut(&value, '=');
        int64_t deadline = span_number(value, ENDLESS / SECOND) * SECOND;
        /* The origin's clock may be ahead of ours. A date a year away is no date in seconds. */
        if (span_is_any(name, deadlines, COUNT_OF(deadlines)) && deadline > now &&
            deadline < now + 365 * DAY)
            return max64(deadline - CLOCK_SKEW_NOTABLE, now);
        is_signed |= suggests_signature(name);
    }
    return is_signed ? now : ENDLESS;
}
