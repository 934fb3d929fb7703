#include "cli/setup/proxy_setting.h"

#include "base/alloc.h"
#include "http/url.h"

#include <jansson.h>

enum {
    HTTP_PORT = 80
};

void proxy_setting_deinit(ProxySetting *proxy) {
    text_deinit(&proxy->http);
    text_deinit(&proxy->https);
    text_deinit(&proxy->script);
    text_deinit(&proxy->bypass);
    text_deinit(&proxy->foreign);
}

void proxy_setting_set_foreign(ProxySetting *proxy, const char *what) {
    if (!proxy->foreign.size)
        text_add_printable(&proxy->foreign, span_of(what));
}

const char *proxy_setting_endpoint(const char *server) {
    const char *at = strrchr(server, '@');
    return at ? at + 1 : server;
}

static bool is_utf8(const char *string) {
    json_t *value = json_string(string);
    bool valid = value != NULL;
    json_decref(value);
    return valid;
}

void proxy_setting_read_server(ProxySetting *proxy, Text *field, Span server) {
    server = span_trim(server);
    server = span_from(server, span_starts(server, "http://") ? strlen("http://") : 0);
    if (!server.size || !server.data)
        return;
    if (memmem(server.data, server.size, "://", 3)) {
        proxy_setting_set_foreign(proxy, span_starts(server, "socks")
                                             ? "a SOCKS proxy"
                                             : "a proxy that is not plain HTTP");
        return;
    }
    const char *at = memrchr(server.data, '@', server.size);
    Span credentials = {server.data, at ? (size_t)(at + 1 - server.data) : 0};
    /* KDE puts a blank before the port. */
    Span port = span_from(server, credentials.size);
    Span host = span_cut(&port, ' ');
    host.size -= span_ends(host, "/");
    port = span_trim(port);
    char *authority = string_printf("%.*s%s%.*s", (int)host.size, host.data, port.size ? ":" : "",
                                    (int)port.size, port.size ? port.data : "");
    Url url;
    bool valid = !url_parse_authority(&url, span_of(authority), HTTP_PORT) && url.port;
    if (valid) {
        text_add_span(field, credentials);
        text_add_lower(field, url.host);
        text_printf(field, ":%d", url.port);
    }
    if (!valid || !is_utf8(text_string(field))) {
        text_deinit(field);
        proxy_setting_set_foreign(proxy, "a proxy whose address cannot be understood");
    }
    free(authority);
}

void proxy_setting_read_bypass(ProxySetting *proxy, Span hosts) {
    static const char *const loopback[] = {"localhost", "127.0.0.1", "127.0.0.0/8", "::1", "[::1]"};
    char *copy = span_copy(hosts);
    char *rest = NULL;
    for (char *host = strtok_r(copy, ",; ", &rest); host; host = strtok_r(NULL, ",; ", &rest)) {
        if (span_is_any(span_of(host), loopback, COUNT_OF(loopback)))
            continue;
        text_add(&proxy->bypass, proxy->bypass.size ? ", " : "");
        text_add_printable(&proxy->bypass, span_of(host));
    }
    free(copy);
}

static Span variable(const char *lower, const char *upper) {
    return span_of(getenv(lower) ? getenv(lower) : getenv(upper));
}

void proxy_setting_read_environment(ProxySetting *proxy) {
    proxy_setting_read_server(proxy, &proxy->http, variable("http_proxy", "HTTP_PROXY"));
    proxy_setting_read_server(proxy, &proxy->https, variable("https_proxy", "HTTPS_PROXY"));
    if (!proxy_setting_is_set(proxy))
        proxy_setting_read_server(proxy, &proxy->http, variable("all_proxy", "ALL_PROXY"));
    text_add_span(&proxy->script, span_of(getenv("auto_proxy")));
    proxy_setting_read_bypass(proxy, variable("no_proxy", "NO_PROXY"));
}

bool proxy_setting_is_set(const ProxySetting *proxy) {
    bool has_server = proxy->http.size || proxy->https.size;
    return has_server || proxy->script.size || proxy->foreign.size;
}
