#include "http/date.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <stdio.h>
#include <time.h>

static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
static const char *const days[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                   "Thursday", "Friday", "Saturday"};

static bool take(Span *rest, const char *literal) {
    if (!span_starts(*rest, literal))
        return false;
    *rest = span_from(*rest, strlen(literal));
    return true;
}

static bool take_digits(Span *rest, size_t count, int *value) {
    *value = rest->size < count ? -1 : (int)span_number((Span){rest->data, count}, 9999);
    *rest = span_from(*rest, count);
    return *value >= 0;
}

static bool take_month(Span *rest, struct tm *date) {
    for (date->tm_mon = 0; date->tm_mon < (int)COUNT_OF(months); date->tm_mon++) {
        if (take(rest, months[date->tm_mon]))
            return true;
    }
    return false;
}

static bool take_weekday(Span *rest) {
    for (size_t i = 0; i < COUNT_OF(days); i++) {
        if (take(rest, days[i]) || take(rest, (char[]){days[i][0], days[i][1], days[i][2], '\0'}))
            return true;
    }
    return false;
}

static bool take_clock(Span *rest, struct tm *date) {
    if (!take(rest, " ") || !take_digits(rest, 2, &date->tm_hour))
        return false;
    if (!take(rest, ":") || !take_digits(rest, 2, &date->tm_min))
        return false;
    return take(rest, ":") && take_digits(rest, 2, &date->tm_sec) && take(rest, " ");
}

static struct tm calendar_of(int64_t time) {
    time_t seconds = (time_t)(time / SECOND);
    struct tm date = {0};
    gmtime_r(&seconds, &date);
    return date;
}

/* A year that seems more than 50 years ahead is the last past one with the same two digits. */
static int full_year(int two_digits, int64_t now) {
    int latest = calendar_of(now).tm_year + 1900 + 50;
    return latest - (latest - two_digits) % 100;
}

static bool take_month_between(Span *rest, const char *separator, struct tm *date) {
    return take(rest, separator) && take_month(rest, date) && take(rest, separator);
}

/* Sun Nov  6 08:49:37 1994, after the weekday. */
static bool take_asctime(Span *rest, struct tm *date, int *year) {
    if (!take_month_between(rest, " ", date))
        return false;
    size_t day_digits = take(rest, " ") ? 1 : 2;
    return take_digits(rest, day_digits, &date->tm_mday) && take_clock(rest, date) &&
           take_digits(rest, 4, year);
}

static bool take_date(Span *rest, int64_t now, struct tm *date, int *year) {
    if (!take_weekday(rest))
        return false;
    if (span_starts(*rest, " "))
        return take_asctime(rest, date, year);
    if (!take(rest, ", ") || !take_digits(rest, 2, &date->tm_mday))
        return false;
    if (span_starts(*rest, "-")) { /* Sunday, 06-Nov-94 08:49:37 GMT */
        if (!take_month_between(rest, "-", date) || !take_digits(rest, 2, year))
            return false;
        *year = full_year(*year, now);
    } else if (!take_month_between(rest, " ", date) || !take_digits(rest, 4, year)) {
        return false;
    }
    return take_clock(rest, date) && take(rest, "GMT");
}

bool http_date_parse(const char *value, int64_t now, int64_t *time) {
    Span rest = span_of(value);
    struct tm date = {0};
    int year = 0;
    if (!take_date(&rest, now, &date, &year) || rest.size)
        return false;
    if (date.tm_mday < 1 || date.tm_mday > 31)
        return false;
    if (date.tm_hour > 23 || date.tm_min > 59 || date.tm_sec > 60)
        return false;
    date.tm_year = year - 1900;
    *time = (int64_t)timegm(&date) * SECOND;
    return true;
}

bool http_date_of(const Fields *fields, const char *name, int64_t now, int64_t *time) {
    return fields_count_of(fields, name) == 1 &&
           http_date_parse(fields_get(fields, name), now, time);
}

void http_date_format(int64_t time, char out[HTTP_DATE_SIZE]) {
    struct tm date = calendar_of(time);
    snprintf(out, HTTP_DATE_SIZE, "%.3s, %02d %.3s %04d %02d:%02d:%02d GMT", days[date.tm_wday],
             date.tm_mday % 100, months[date.tm_mon], (date.tm_year + 1900) % 10000,
             date.tm_hour % 100, date.tm_min % 100, date.tm_sec % 100);
}
