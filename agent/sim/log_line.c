#include "sim/log_line.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <time.h>

#define LOGGED_SIZE_MAX (1024 * GIB)
#define LOGGED_SECONDS_MAX INT64_C(99999999999)

enum {
    STATUS_MAX = 999,
    DATE_SIZE_MAX = 40,
};

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

static Span take_word(Span *rest) {
    *rest = span_trim(*rest);
    Span word = {rest->data, 0};
    while (word.size < rest->size && !is_blank(rest->data[word.size]))
        word.size++;
    *rest = span_from(*rest, word.size);
    return word;
}

static bool read_outcome(LogLine *parsed, Span status, Span size) {
    parsed->status = span_number(status, STATUS_MAX + 1);
    parsed->size = span_is(size, "-") ? 0 : span_number(size, LOGGED_SIZE_MAX);
    if (parsed->status < 0 || parsed->status > STATUS_MAX)
        return false;
    return parsed->size >= 0 && parsed->size < LOGGED_SIZE_MAX;
}

/* TIME.MS ELAPSED CLIENT RESULT/STATUS SIZE METHOD URL USER ROUTE TYPE */
static bool parse_squid(LogLine *parsed, Span rest) {
    Span fraction = take_word(&rest);
    int64_t seconds = span_number(span_cut(&fraction, '.'), LOGGED_SECONDS_MAX);
    int64_t milliseconds = fraction.size == 3 ? span_number(fraction, SECOND) : -1;
    if (seconds < 0 || seconds == LOGGED_SECONDS_MAX || milliseconds < 0)
        return false;
    *parsed = (LogLine){.time = seconds * SECOND + milliseconds, .counts_head = true};
    take_word(&rest);
    parsed->client = take_word(&rest);
    Span status = take_word(&rest);
    Span result = span_cut(&status, '/');
    parsed->aborted = span_ends(result, "_ABORTED") || span_ends(result, "_TIMEDOUT");
    Span size = take_word(&rest);
    parsed->method = take_word(&rest);
    parsed->target = take_word(&rest);
    take_word(&rest);
    take_word(&rest);
    Span type = take_word(&rest);
    parsed->type = span_has(type, '/') ? span_cut(&type, ';') : span_of("");
    return parsed->target.size && read_outcome(parsed, status, size);
}

/* 01/Aug/1995:06:00:00 +0000 */
static bool read_date(Span text, int64_t *time) {
    char string[DATE_SIZE_MAX] = "";
    if (text.size >= sizeof string)
        return false;
    memcpy(string, text.data, text.size);
    struct tm date = {0};
    const char *zone = strptime(string, "%d/%b/%Y:%H:%M:%S", &date);
    if (!zone || (*zone && !strptime(zone, " %z", &date)))
        return false;
    int64_t offset = date.tm_gmtoff;
    *time = ((int64_t)timegm(&date) - offset) * SECOND;
    return *time >= 0;
}

/* Old servers do not escape quotes, so the request ends at the one that a status follows. */
static bool take_request(Span *rest, Span *request) {
    *rest = span_trim(*rest);
    if (!span_starts(*rest, "\""))
        return false;
    for (size_t i = 1; i + 1 < rest->size; i++) {
        if (rest->data[i] != '"' || !is_blank(rest->data[i + 1]))
            continue;
        Span after = span_from(*rest, i + 1);
        Span status = take_word(&after);
        if (status.size == 3 && span_number(status, STATUS_MAX) >= 0) {
            *request = (Span){rest->data + 1, i - 1};
            *rest = span_from(*rest, i + 1);
            return true;
        }
    }
    return false;
}

/* [HOST:PORT] CLIENT IDENTITY USER, where a user's name may hold blanks. */
static void read_parties(LogLine *parsed, Span words) {
    Span first = take_word(&words);
    Span second = take_word(&words);
    Span port = first;
    span_cut(&port, ':');
    bool names_host = span_number(port, UINT16_MAX) >= 0 && !span_is(second, "-");
    parsed->host = names_host ? first : span_of("");
    parsed->client = names_host ? second : first;
}

/* PARTIES [DATE] "METHOD TARGET VERSION" STATUS SIZE, and whatever follows */
static bool parse_common(LogLine *parsed, Span rest) {
    *parsed = (LogLine){.type = span_of("")};
    read_parties(parsed, span_cut(&rest, '['));
    Span request;
    if (!read_date(span_cut(&rest, ']'), &parsed->time) || !take_request(&rest, &request))
        return false;
    parsed->method = take_word(&request);
    const char *last = memrchr(request.data, ' ', request.size);
    if (last && span_starts(span_from(request, (size_t)(last - request.data)), " HTTP/"))
        request.size = (size_t)(last - request.data);
    parsed->target = span_trim(request);
    Span status = take_word(&rest);
    return parsed->client.size && read_outcome(parsed, status, take_word(&rest));
}

bool log_line_parse(LogLine *parsed, Span line) {
    return parse_squid(parsed, line) || parse_common(parsed, line);
}
