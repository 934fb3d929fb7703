/* Reads and writes HTTP's dates.
 *
 * Times are milliseconds since 1970 in UTC, whatever the locale and time zone. Every layer that
 * handles header fields calls it. */
#pragma once

#include "http/fields.h"

enum {
    HTTP_DATE_SIZE = 40
};

/* Reads the three formats of RFC 9110, 5.6.7 into milliseconds since 1970. `now` places two-digit
 * years. NULL is no date. */
bool http_date_parse(const char *value, int64_t now, int64_t *time);
/* Like http_date_parse, of a field that must stand just once. */
bool http_date_of(const Fields *fields, const char *name, int64_t now, int64_t *time);
void http_date_format(int64_t time, char out[HTTP_DATE_SIZE]);
