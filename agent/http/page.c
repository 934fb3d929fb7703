#include "http/page.h"

#include "http/date.h"
#include "http/message.h"

#include <stdarg.h>
#include <stdio.h>

Failure failure_of(int status, const char *detail, const char *format, ...) {
    Failure failure = {.status = status, .detail = detail};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(failure.cause, sizeof failure.cause, format, arguments);
    va_end(arguments);
    return failure;
}

void page_write_failure(const Failure *failure, int64_t now, Text *fields, Text *body) {
    char date[HTTP_DATE_SIZE];
    http_date_format(now, date);
    text_printf(fields,
                "Date: %s\r\n"
                "Content-Type: text/html; charset=utf-8\r\n"
                "Cache-Control: no-store\r\n"
                "X-Content-Type-Options: nosniff\r\n"
                "Cache-Status: nearcache; detail=%s\r\n",
                date, failure->detail);

    const char *reason = http_status_reason(failure->status);
    text_printf(body,
                "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
                "<meta name=viewport content=\"width=device-width\">\n"
                "<meta name=color-scheme content=\"light dark\">\n"
                "<title>%d %s</title>\n"
                "<body style=\"font:1.1em/1.5 sans-serif;max-width:36em;margin:3em auto;"
                "padding:0 1em\">\n<h1>%s</h1>\n<p>",
                failure->status, reason, reason);
    Text cause = {0};
    text_add_printable(&cause, span_of(failure->cause));
    text_add_html(body, text_string(&cause));
    text_deinit(&cause);
    text_add(body, "</p>\n<p><small>nearcache, the web cache on this computer</small></p>\n");
}
