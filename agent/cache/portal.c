#include "cache/portal.h"

#include "base/alloc.h"
#include "base/crypto.h"
#include "packages/ecosystems.h"

static bool is_page(const HttpResponse *response) {
    Span type = http_media_type(&response->fields);
    return response->status / 100 == 2 &&
           (span_is(type, "text/html") || span_is(type, "application/xhtml+xml"));
}

static bool names_a_file(const Url *url) {
    static const char *const page_endings[] = {"html", "htm", "xhtml", "xht",   "shtml",
                                               "php",  "asp", "aspx",  "jsp",   "cfm",
                                               "cgi",  "pl",  "do",    "action"};
    Span path = url_bare_path(url);
    Span name = path_cut_last(&path);
    if (!name.size)
        return false;
    const char *dot = memrchr(name.data, '.', name.size);
    if (dot) {
        Span ending = span_from(name, (size_t)(dot - name.data) + 1);
        return !span_is_any(ending, page_endings, COUNT_OF(page_endings));
    }
    return ecosystems_never_html(url);
}

static bool redirects_to_login(const Url *url, const HttpResponse *response) {
    static const char *const words[] = {"login", "logon", "signin", "portal", "hotspot", "splash"};
    const char *location = fields_get(&response->fields, "Location");
    Url target;
    if (response->status / 100 != 3 || !location)
        return false;
    if (url_parse(&target, span_of(location)) || span_alike(target.host, url->host))
        return false;
    char *host = span_copy(url_bare_host(url));
    const char *query = strchr(location, '?');
    bool suspected = query && strcasestr(query, host);
    free(host);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        suspected |= strcasestr(location, words[i]) != NULL;
    return suspected;
}

bool portal_suspected(const Url *url, const HttpResponse *response) {
    return (is_page(response) && names_a_file(url)) || redirects_to_login(url, response);
}

static Id look_of(const HttpResponse *response, int64_t length) {
    static const char *const names[] = {"ETag", "Last-Modified", "Server", "Cache-Control"};
    Text look = {0};
    text_add_number(&look, length);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        field_write(&look, span_of(names[i]), span_of(fields_get(&response->fields, names[i])));
    Id id = crypto_md5(look.data, look.size);
    text_deinit(&look);
    return id;
}

const Id *portal_note_page(PortalWatch *watch, const Url *url, const Id *id,
                           const HttpResponse *response, int64_t length) {
    bool distinct = length != ENDLESS || fields_get(&response->fields, "ETag") ||
                    fields_get(&response->fields, "Last-Modified");
    if (!is_page(response) || !distinct)
        return NULL;
    PortalPage page = {look_of(response, length), crypto_md5(url->host.data, url->host.size), *id};
    for (size_t i = 0; i < COUNT_OF(watch->pages); i++) {
        const PortalPage *seen = &watch->pages[i];
        if (id_equal(&seen->look, &page.look) && !id_equal(&seen->host, &page.host))
            return &seen->url;
    }
    watch->pages[watch->next++ % COUNT_OF(watch->pages)] = page;
    return NULL;
}
