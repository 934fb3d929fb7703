/* Lifetimes for responses whose origin gave none (RFC 9111, 4.2.2). */
#pragma once

#include "http/fields.h"
#include "http/url.h"

int64_t lifetime_guess(const Fields *response, int64_t now);

/* Files of package and git repositories must match an index that may change at any moment, and
 * their clients do not ask for a fresh copy. So the origin is asked each time. */
bool lifetime_may_be_guessed(const Url *url);
