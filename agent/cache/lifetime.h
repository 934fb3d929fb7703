/* Lifetimes for responses whose origin gave none (RFC 9111, 4.2.2), and for popular ones.
 *
 * Times are milliseconds. Popularity may shorten a lifetime, but never lengthens one. record.c and
 * node/request/ call it. */
#pragma once

#include "http/fields.h"
#include "http/url.h"

typedef enum {
    CONTENT_PAGE,
    CONTENT_TEXT, /* styles, scripts and data */
    CONTENT_IMAGE,
    CONTENT_OTHER,
    CONTENT_KINDS,
} ContentKind;

typedef struct {
    int64_t initial[CONTENT_KINDS];
    int64_t step;
} Lifetimes;

/* By content type, and at most a tenth of the time since Last-Modified; 0 without that field. */
int64_t lifetime_initial(const Lifetimes *lifetimes, const Fields *response, int64_t now);
/* After a check: a step more than `earlier` if the object was unchanged, else a step less. */
int64_t lifetime_adjusted(const Lifetimes *lifetimes, const Fields *response, int64_t earlier,
                          bool changed, int64_t now);
/* The most that any guess may be, however it came about. */
int64_t lifetime_ceiling(const Fields *response, int64_t now);
/* TTL-PI-N: the more copies there are, the more a stale one costs, so they are checked sooner. One
 * check serves them all, so a guess is divided among them: the origin is then asked no more often
 * than if each checked by itself. */
int64_t lifetime_when_popular(int64_t lifetime, int64_t replicas, bool guessed);

/* Files of package and git repositories must match an index that may change at any moment, and
 * their clients do not ask for a fresh copy. So the origin is asked each time. */
bool lifetime_may_be_guessed(const Url *url);
