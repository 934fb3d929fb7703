#include "http/message.h"

#include "base/alloc.h"
#include "base/limits.h"

void http_request_deinit(HttpRequest *request) {
    free(request->method);
    free(request->target);
    fields_deinit(&request->fields);
    *request = (HttpRequest){0};
}

void http_request_copy(HttpRequest *copy, const HttpRequest *request) {
    *copy = *request;
    copy->method = alloc_string(request->method);
    copy->target = alloc_string(request->target);
    copy->fields = (Fields){0};
    fields_add_all(&copy->fields, &request->fields);
}

bool http_method_is(const HttpRequest *request, const char *method) {
    return strcmp(request->method, method) == 0;
}

bool http_method_is_safe(const char *method) {
    static const char *const safe[] = {"GET", "HEAD", "OPTIONS", "TRACE", "PROPFIND", "REPORT"};
    for (size_t i = 0; i < COUNT_OF(safe); i++) {
        if (strcmp(method, safe[i]) == 0)
            return true;
    }
    return false;
}

bool http_method_is_idempotent(const char *method) {
    return http_method_is_safe(method) || !strcmp(method, "PUT") || !strcmp(method, "DELETE");
}

void http_response_deinit(HttpResponse *response) {
    free(response->reason);
    fields_deinit(&response->fields);
    *response = (HttpResponse){0};
}

void http_response_init(HttpResponse *response, int status, Span reason) {
    Text printable = {0};
    text_add_printable(&printable, reason);
    *response = (HttpResponse){.status = status, .reason = span_copy(text_span(&printable))};
    text_deinit(&printable);
}

void http_response_copy(HttpResponse *copy, const HttpResponse *response) {
    *copy = (HttpResponse){.status = response->status, .reason = alloc_string(response->reason)};
    fields_add_all(&copy->fields, &response->fields);
}

const char *http_response_parse(HttpResponse *response, Span head) {
    Span line = span_cut(&head, '\n');
    if (span_ends(line, "\r"))
        line.size--;
    Span version = span_cut(&line, ' ');
    line = span_trim(line);
    Span code = span_cut(&line, ' ');
    int64_t status = code.size == 3 ? span_number(code, 999) : -1;
    http_response_init(response, (int)status, line);
    response->is_http10 = span_is(version, "HTTP/1.0");
    if (!span_starts(version, "HTTP/") || status < 100)
        return "its status line is malformed";
    return fields_parse(&response->fields, head) ? NULL : "it has too many header fields";
}

/* Repeats of one value count as that value (RFC 9110, 8.6). -1 if they differ or are no number. */
static int64_t declared_length(const Fields *fields) {
    if (!fields_get(fields, "Content-Length"))
        return ENDLESS;
    int64_t length = -1;
    Members members = fields_members(fields, span_of("Content-Length"));
    for (Span member; members_next(&members, &member);) {
        int64_t value = span_number(member, ENDLESS);
        if (value < 0 || value == ENDLESS)
            return -1;
        if (length >= 0 && value != length)
            return -1;
        length = value;
    }
    return length;
}

const char *http_response_framing(const HttpResponse *response, bool answers_head, Framing *framing,
                                  int64_t *length) {
    *length = declared_length(&response->fields);
    if (answers_head || !http_status_has_body(response->status)) {
        *framing = FRAMING_NONE;
        *length = *length < 0 ? ENDLESS : *length;
        return NULL;
    }
    if (*length < 0)
        return "its Content-Length is not one number";
    size_t chunkings = 0;
    Members codings = fields_members(&response->fields, span_of("Transfer-Encoding"));
    for (Span coding; members_next(&codings, &coding);) {
        if (span_is(coding, "chunked"))
            chunkings++;
        else if (!span_is(coding, "identity"))
            return "it uses a Transfer-Encoding that was not asked for";
    }
    if (chunkings > 1)
        return "it is chunked twice";
    if (chunkings && *length != ENDLESS)
        return "it has both Content-Length and Transfer-Encoding";
    *framing = chunkings ? FRAMING_CHUNKED : *length == ENDLESS ? FRAMING_CLOSE : FRAMING_LENGTH;
    return NULL;
}

bool http_status_has_body(int status) {
    return status >= 200 && status != 204 && status != 304;
}

const char *http_status_reason(int status) {
    static const struct {
        int status;
        const char *reason;
    } reasons[] = {
        {200, "OK"},
        {206, "Partial Content"},
        {304, "Not Modified"},
        {400, "Bad Request"},
        {403, "Forbidden"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {408, "Request Timeout"},
        {414, "URI Too Long"},
        {416, "Range Not Satisfiable"},
        {421, "Misdirected Request"},
        {431, "Request Header Fields Too Large"},
        {501, "Not Implemented"},
        {502, "Bad Gateway"},
        {504, "Gateway Timeout"},
        {505, "HTTP Version Not Supported"},
        {508, "Loop Detected"},
    };
    for (size_t i = 0; i < COUNT_OF(reasons); i++) {
        if (reasons[i].status == status)
            return reasons[i].reason;
    }
    return "";
}

Span http_media_type(const Fields *fields) {
    Span value = span_of(fields_get(fields, "Content-Type"));
    return span_trim(span_cut(&value, ';'));
}

bool http_status_is_redirect(int status) {
    return (status >= 301 && status <= 303) || status == 307 || status == 308;
}

bool http_request_is_from_browser(const Fields *request) {
    return span_starts(span_of(fields_get(request, "User-Agent")), "Mozilla") ||
           fields_get(request, "Origin") || fields_get(request, "Sec-Fetch-Mode");
}
