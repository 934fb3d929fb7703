/* What RFC 9111 lets a shared cache keep, and for how long.
 *
 * Each answer depends on the arguments alone, and times are milliseconds. cache/record.c and node/
 * call it. */
#pragma once

#include "http/directives.h"
#include "http/message.h"

/* The lifetime that the origin gave (4.2.1), or DIRECTIVE_ABSENT. */
int64_t caching_explicit_lifetime(const Fields *response, const Directives *directives,
                                  int64_t now);
/* The corrected initial age (4.2.3). */
int64_t caching_initial_age(const Fields *response, int64_t asked_at, int64_t received_at);

/* Whether a response to GET may be stored (3), and could ever be used again. */
bool caching_may_store(const Fields *request, const HttpResponse *response, int64_t now);
/* Whether it may answer, or come from, a request with Authorization (3.5). */
bool caching_allows_authorization(const Directives *response);
/* Whether the origin meant it for everyone, whatever cookies came with the request. */
bool caching_is_for_everyone(const Directives *response);
bool caching_sets_cookie(const Fields *response);
/* Whether it belongs to the one who asked, and so never goes to a peer. */
bool caching_is_personal(const Fields *request, const Fields *response);

typedef enum {
    REUSE_NEVER,      /* not without the origin's word */
    REUSE_OFFLINE,    /* only if the origin cannot be reached (4.2.4) */
    REUSE_ON_ERROR,   /* also if the origin answers with a server error (RFC 5861, 4) */
    REUSE_REVALIDATE, /* at once, while it is checked in the background (RFC 5861, 3) */
    REUSE_FRESH,
} Reuse;

Reuse caching_reuse(const Directives *request, const Directives *response, int64_t age,
                    int64_t lifetime);
