/* ETag, Last-Modified, and the conditions that requests put on them (RFC 9110, 8.8 and 13).
 *
 * A weak ETag never admits a range. cache/record.c, node/ and the simulator's origin call it. */
#pragma once

#include "http/fields.h"

bool etag_is_strong(const char *etag);
bool etags_match_weakly(Span a, Span b);

bool validators_present(const Fields *response, int64_t now);
/* Whether the validator names exactly these bytes: a strong ETag or, with no ETag at all, a
 * Last-Modified at least a second before Date. */
bool validators_are_strong(const Fields *response, int64_t now);
/* What to send as If-Range for a response whose validators are strong. */
const char *validators_for_range(const Fields *response);
/* Whether the two agree in ETag, and in Last-Modified where both have one or neither has an ETag.
 */
bool validators_agree(const Fields *a, const Fields *b);

/* Whether the request has If-None-Match or If-Modified-Since. */
bool conditions_present(const Fields *request);
/* Whether they call for a 304 from this stored response (RFC 9111, 4.3.2). */
bool conditions_unmodified(const Fields *request, const Fields *stored, int64_t now);
/* Whether If-Range, if any, lets the Range stand. */
bool conditions_allow_range(const Fields *request, const Fields *stored, bool strong, int64_t now);
/* Replaces the request's conditions by the stored response's validators. */
void conditions_replace(Fields *request, const Fields *stored);
/* Whether a 304 to `request` speaks of the stored response (RFC 9111, 4.3.4). */
bool conditions_confirm(const Fields *request, const Fields *not_modified, const Fields *stored);
