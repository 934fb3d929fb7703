#include "host/pages.h"

#include "host/stats/metrics.h"
#include "host/status.h"
#include "http/date.h"
#include "page_files.h"

static void write_status(Agent *agent, Text *out) {
    json_t *status = status_with_history(agent);
    char *text = json_dumps(status, JSON_COMPACT);
    text_add(out, text);
    free(text);
    json_decref(status);
}

static void write_metrics(Agent *agent, Text *out) {
    json_t *status = status_of(agent);
    metrics_write(status, out);
    json_decref(status);
}

static void write_script(Agent *agent, Text *out) {
    char *address = proxy_address(&agent->proxy);
    text_printf(out,
                "function FindProxyForURL(url, host) {\n"
                "  if (/^((.*\\.)?localhost|127(\\.\\d+){3}|\\[?::1\\]?)$/.test(host))\n"
                "    return \"DIRECT\";\n"
                "  return \"PROXY %s%s\";\n"
                "}\n",
                address, node_status(agent->node).anonymous_only ? "" : "; DIRECT");
    free(address);
}

typedef struct {
    const char *path;
    const char *type;
    const char *content;
    void (*write)(Agent *agent, Text *out);
} Page;

static const Page pages[] = {
    {"/", "text/html; charset=utf-8", INDEX_HTML},
    {"/page.css", "text/css; charset=utf-8", PAGE_CSS},
    {"/page.js", "text/javascript; charset=utf-8", PAGE_JS},
    {"/status.json", "application/json", NULL, write_status},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", NULL, write_metrics},
    {"/proxy.pac", "application/x-ns-proxy-autoconfig", NULL, write_script},
};

/* A site can make its own name lead here, but cannot make the browser leave that name out. */
static bool is_addressed_here(const HttpRequest *http) {
    const char *host = fields_get(&http->fields, "Host");
    Url url;
    if (!host)
        return true;
    struct sockaddr_storage address;
    if (url_parse_authority(&url, span_of(host), 80))
        return false;
    char *name = span_copy(url.host);
    bool here = span_is(url.host, "localhost") ||
                (address_parse(name, &address) && host_is_local(url_bare_host(&url)));
    free(name);
    return here;
}

/* Another site may link to the page, and do nothing else with it. */
static bool is_from_another_site(const HttpRequest *http) {
    Span site = span_of(fields_get(&http->fields, "Sec-Fetch-Site"));
    if (!site.size || span_is(site, "none") || span_is(site, "same-origin"))
        return false;
    return !span_is(span_of(fields_get(&http->fields, "Sec-Fetch-Dest")), "document");
}

static const Page *find_page(const HttpRequest *http, Failure *failure) {
    Span target = span_of(http->target);
    Span path = span_cut(&target, '?');
    const Page *page = NULL;
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        if (span_equal(path, span_of(pages[i].path)))
            page = &pages[i];
    }
    if (!is_addressed_here(http) || is_from_another_site(http))
        *failure = failure_of(403, "not-a-proxy-request",
                              "This is nearcache's proxy port. Its pages are at localhost alone.");
    else if (!page)
        *failure = failure_of(404, "not-a-proxy-request",
                              "This is nearcache's proxy port. Its status page is at /.");
    else if (!http_method_is(http, "GET") && !http_method_is(http, "HEAD"))
        *failure = failure_of(405, "not-a-proxy-request", "These pages can only be read.");
    return failure->status ? NULL : page;
}

static void write_fields(const Page *page, int64_t now, Text *out) {
    char date[HTTP_DATE_SIZE];
    http_date_format(now, date);
    text_printf(out,
                "Date: %s\r\nContent-Type: %s\r\nCache-Control: no-store\r\n"
                "X-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n"
                "Content-Security-Policy: default-src 'self'; img-src data:; "
                "frame-ancestors 'none'\r\n",
                date, page->type);
}

void pages_answer(void *context, const HttpRequest *http, Text *out) {
    Agent *agent = context;
    int64_t now = env_wall(&agent->loop.env);
    Failure failure = {0};
    Text body = {0};
    const Page *page = find_page(http, &failure);
    int status = page ? 200 : failure.status;
    text_printf(out, "HTTP/1.1 %d %s\r\n", status, http_status_reason(status));
    if (page)
        write_fields(page, now, out);
    if (!page)
        page_write_failure(&failure, now, out, &body);
    else if (page->content)
        text_add(&body, page->content);
    else
        page->write(agent, &body);
    text_printf(out, "%sContent-Length: %zu\r\nConnection: close\r\n\r\n",
                status == 405 ? "Allow: GET, HEAD\r\n" : "", body.size);
    if (!http_method_is(http, "HEAD"))
        text_add_span(out, text_span(&body));
    text_deinit(&body);
}
