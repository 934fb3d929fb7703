/* Which requests a response is for (RFC 9111, 4.1).
 *
 * Two requests get the same selection only if the fields that Vary names mean the same in both.
 * caching.c and cache/record.c call it. */
#pragma once

#include "http/fields.h"

/* "Vary: *", or a list that cannot be read: no other request ever matches. */
bool vary_matches_nothing(const Fields *response);

/* Writes the request's values of the fields that Vary names, in a form that is equal for requests
 * that select the same response (docs/internals/protocol.md). Writes nothing without Vary. */
void vary_write_selection(const Fields *response, const Fields *request, Text *out);
