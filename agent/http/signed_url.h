/* Tells URLs that the origin admits only for a while, by the names in their query. */
#pragma once

#include "http/url.h"

/* The earliest time, in milliseconds since 1970, from which the URL may be refused. That is `now`
 * for one that is signed and does not say, and ENDLESS for one that does not look signed. */
int64_t signed_url_expiry(const Url *url, int64_t now);
