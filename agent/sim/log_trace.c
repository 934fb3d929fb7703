#include "sim/log_trace.h"

#include "base/crypto.h"
#include "base/list.h"
#include "base/number.h"
#include "base/table.h"
#include "http/url.h"
#include "sim/log_file.h"
#include "sim/log_line.h"

#include <errno.h>

#define MADE_UP_HOST "server.example"
/* By how much the heads that Squid sends with one object may differ. */
#define HEAD_SIZE_SPREAD 256
/* A line that is further back than this begins another log, which is played after the first. */
#define DISORDER_MAX (1 * HOUR)

/* A client, of which only `number` is used, or an object. */
typedef struct {
    TableItem item;
    List member;
    int64_t number; /* for an object, its version */
    int64_t size;
    int64_t modified_at;
    int64_t seen_at;
} Known;

typedef struct {
    Trace trace;
    const char *path;
    LogFile *file;
    int64_t line_number;
    int64_t replayed;
    int64_t time;
    int64_t time_shift;
    Table clients;
    Table objects;
    List known;
    Text spelled;
    Text url;
} LogTrace;

static Known *find_or_add(LogTrace *log, Table *table, Span name, bool *is_new) {
    Id id = crypto_md5(name.data, name.size);
    Known *known = TABLE_FIND(table, &id, Known, item);
    *is_new = !known;
    if (!known) {
        known = NEW(Known);
        known->item.key = id;
        table_insert(table, &known->item);
        list_append(&log->known, &known->member);
    }
    return known;
}

static int64_t client_number(LogTrace *log, Span name) {
    bool is_new = false;
    Known *client = find_or_add(log, &log->clients, name, &is_new);
    if (is_new)
        client->number = (int64_t)log->clients.count - 1;
    return client->number;
}

static bool read_url(LogTrace *log, const LogLine *line, Url *url) {
    Text *out = &log->spelled;
    text_truncate(out, 0);
    if (span_starts(line->target, "/")) {
        text_add(out, "http://");
        /* The port may be that of HTTPS, and the name one that agents do not share. */
        Span host = line->host;
        host = span_cut(&host, ':');
        text_add_span(out, host.size && !host_is_local(host) ? host : span_of(MADE_UP_HOST));
    }
    for (size_t i = 0; i < line->target.size; i++) {
        uint8_t c = (uint8_t)line->target.data[i];
        if (c > ' ' && c <= '~')
            text_add_char(out, (char)c);
        else
            text_printf(out, "%%%02X", c);
    }
    return out->size <= TARGET_SIZE_MAX && !url_parse(url, text_span(out));
}

static Span type_by_name(Span path) {
    static const struct {
        const char *ending;
        const char *type;
    } types[] = {{"/", "text/html"},      {".html", "text/html"},     {".htm", "text/html"},
                 {".php", "text/html"},   {".css", "text/css"},       {".js", "text/javascript"},
                 {".txt", "text/plain"},  {".gif", "image/gif"},      {".jpg", "image/jpeg"},
                 {".jpeg", "image/jpeg"}, {".png", "image/png"},      {".svg", "image/svg+xml"},
                 {".webp", "image/webp"}, {".ico", "image/x-icon"},   {".mp4", "video/mp4"},
                 {".mpg", "video/mpeg"},  {".pdf", "application/pdf"}};
    path = span_cut(&path, '?');
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (span_ends(path, types[i].ending))
            return span_of(types[i].type);
    }
    return span_of("application/octet-stream");
}

static bool looks_generated(Span path) {
    static const char folder[] = "/cgi-bin/";
    return span_has(path, '?') || memmem(path.data, path.size, folder, strlen(folder));
}

static void advance_clock(LogTrace *log, int64_t logged) {
    if (logged + log->time_shift < log->time - DISORDER_MAX)
        log->time_shift = log->time - logged;
    log->time = max64(log->time, logged + log->time_shift);
}

static const Known *observe_object(LogTrace *log, const LogLine *line) {
    bool is_new = false;
    Known *object = find_or_add(log, &log->objects, text_span(&log->url), &is_new);
    int64_t spread = line->counts_head ? HEAD_SIZE_SPREAD : 0;
    if (is_new) {
        object->size = line->size;
        object->modified_at = max64(log->time - TRACE_FIRST_AGE, 0);
    } else if (line->size && !line->aborted && llabs(line->size - object->size) > spread) {
        object->number++;
        object->size = line->size;
        object->modified_at = object->seen_at + (log->time - object->seen_at) / 2;
    }
    object->seen_at = log->time;
    return object;
}

static void describe(LogTrace *log, const LogLine *line, const Url *url, Access *access) {
    text_truncate(&log->url, 0);
    url_write_normal(url, &log->url);
    advance_clock(log, line->time);
    const Known *object = observe_object(log, line);
    *access = (Access){
        .time = log->time,
        .client = client_number(log, line->client),
        .url = text_span(&log->url),
        .type = line->type.size ? line->type : type_by_name(url->path),
        .rule = looks_generated(url->path) ? REUSE_RULE_NO_STORE : REUSE_RULE_VALIDATORS,
        .size = object->size,
        .version = object->number,
        .modified_at = object->modified_at,
    };
}

static bool is_replayed(const LogLine *line) {
    if (line->status != 200 || !span_is(line->method, "GET"))
        return false;
    return span_starts(line->target, "/") || span_starts(line->target, "http://");
}

static char *why_it_failed(const LogTrace *log) {
    if (log_file_failure(log->file))
        return string_printf("cannot read %s: %s", log->path, log_file_failure(log->file));
    if (log->replayed)
        return NULL;
    if (log->trace.lines.skipped)
        return string_printf("%s has no plain-HTTP GET with status 200 to replay", log->path);
    if (!log->trace.lines.unreadable)
        return string_printf("%s is empty", log->path);
    return string_printf("no line of %s is from a Squid access log or in Common or Combined Log "
                         "Format (plain or gzipped)",
                         log->path);
}

static bool next(Trace *trace, Access *access) {
    LogTrace *log = OWNER_OF(trace, LogTrace, trace);
    if (trace->failure)
        return false;
    for (Span text; log_file_read(log->file, &text);) {
        log->line_number++;
        text = span_trim(text);
        if (!text.size || span_starts(text, "#"))
            continue;
        LogLine line;
        Url url;
        bool readable = log_line_parse(&line, text);
        if (readable && !is_replayed(&line)) {
            trace->lines.skipped++;
            trace->lines.skipped_bytes = min64(trace->lines.skipped_bytes + line.size, ENDLESS);
        } else if (readable && read_url(log, &line, &url)) {
            describe(log, &line, &url, access);
            log->replayed++;
            trace->progress = log_file_progress(log->file);
            return true;
        } else if (!trace->lines.unreadable++) {
            trace->lines.first_unreadable = log->line_number;
        }
    }
    trace->failure = why_it_failed(log);
    return false;
}

static void free_trace(Trace *trace) {
    LogTrace *log = OWNER_OF(trace, LogTrace, trace);
    if (log->file)
        log_file_close(log->file);
    LIST_EACH (known, &log->known, Known, member)
        free(known);
    table_deinit(&log->clients);
    table_deinit(&log->objects);
    text_deinit(&log->spelled);
    text_deinit(&log->url);
    free(trace->failure);
    free(log);
}

Trace *log_trace_new(const char *path) {
    LogTrace *log = NEW(LogTrace);
    log->trace = (Trace){.next = next, .free = free_trace};
    log->path = strcmp(path, "-") ? path : "standard input";
    log->file = log_file_open(path);
    if (!log->file)
        log->trace.failure = string_printf("cannot read %s: %s", path, strerror(errno));
    table_init(&log->clients, 0);
    table_init(&log->objects, 0);
    list_init(&log->known);
    return &log->trace;
}
