/* Proxy settings as others wrote them, and their handover to the agent as its parent proxy. */
#include "cli/setup/setup.h"

#include "base/alloc.h"
#include "cli/cli.h"
#include "cli/common/real_user.h"
#include "http/url.h"
#include "proto/control.h"

#include <stdio.h>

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

void proxy_set_foreign(ProxySetting *proxy, const char *what) {
    if (!proxy->foreign.size)
        text_add_printable(&proxy->foreign, span_of(what));
}

const char *proxy_endpoint(const char *server) {
    const char *at = strrchr(server, '@');
    return at ? at + 1 : server;
}

static bool is_utf8(const char *string) {
    json_t *value = json_string(string);
    bool valid = value != NULL;
    json_decref(value);
    return valid;
}

void proxy_read_server(ProxySetting *proxy, Text *field, Span server) {
    server = span_trim(server);
    server = span_from(server, span_starts(server, "http://") ? strlen("http://") : 0);
    if (!server.size || !server.data)
        return;
    if (memmem(server.data, server.size, "://", 3)) {
        proxy_set_foreign(proxy, span_starts(server, "socks") ? "a SOCKS proxy"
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
        proxy_set_foreign(proxy, "a proxy whose address cannot be understood");
    }
    free(authority);
}

void proxy_read_bypass(ProxySetting *proxy, Span hosts) {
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

void proxy_read_environment(ProxySetting *proxy) {
    proxy_read_server(proxy, &proxy->http, variable("http_proxy", "HTTP_PROXY"));
    proxy_read_server(proxy, &proxy->https, variable("https_proxy", "HTTPS_PROXY"));
    if (!proxy_is_set(proxy))
        proxy_read_server(proxy, &proxy->http, variable("all_proxy", "ALL_PROXY"));
    text_add_span(&proxy->script, span_of(getenv("auto_proxy")));
    proxy_read_bypass(proxy, variable("no_proxy", "NO_PROXY"));
}

bool proxy_is_set(const ProxySetting *proxy) {
    return proxy->http.size || proxy->https.size || proxy->script.size || proxy->foreign.size;
}

const char *route_port(Route route) {
    const char *colon = strrchr(route.address, ':');
    return colon ? colon + 1 : "";
}

char *route_host(Route route) {
    Url url;
    bool valid = !url_parse_authority(&url, span_of(route.address), -1);
    return span_copy(valid ? url_bare_host(&url) : span_of(""));
}

static bool is_agent(const char *agent, const char *server) {
    const char *endpoint = proxy_endpoint(server);
    return !strcmp(endpoint, agent) ||
           (span_starts(span_of(endpoint), "localhost:") &&
            !strcmp(endpoint + strlen("localhost:"), route_port((Route){agent})));
}

static bool is_agents_script(const char *agent, const Text *script) {
    Url url;
    if (url_parse(&url, text_span(script)) || !span_is(url.path, "/proxy.pac"))
        return false;
    char *server = span_copy(url.authority);
    bool is = is_agent(agent, server);
    free(server);
    return is;
}

bool route_is_taken(Route route, const ProxySetting *proxy) {
    if (proxy->foreign.size)
        return false;
    if (!route.fixed)
        return is_agents_script(route.address, &proxy->script);
    return is_agent(route.address, text_string(&proxy->http)) &&
           is_agent(route.address, text_string(&proxy->https)) && !proxy->bypass.size;
}

void handover_deinit(Handover *handover) {
    text_deinit(&handover->server);
    text_deinit(&handover->losses);
    text_deinit(&handover->warnings);
}

/* Tells whether `server` is a proxy other than the agent. */
static bool add_server(Handover *handover, const char *source, const Text *server) {
    const char *offered = text_string(server);
    const char *chosen = text_string(&handover->server);
    if (!server->size || is_agent(handover->agent, offered))
        return false;
    if (chosen[0] && strcmp(proxy_endpoint(chosen), proxy_endpoint(offered)) != 0) {
        text_printf(&handover->losses, "  %s: a second proxy, %s, beside %s\n", source,
                    proxy_endpoint(offered), proxy_endpoint(chosen));
    } else if (!chosen[0] || (!strchr(chosen, '@') && strchr(offered, '@'))) {
        text_truncate(&handover->server, 0);
        text_add(&handover->server, offered);
        handover->source = source;
    }
    return true;
}

void handover_add(Handover *handover, const char *source, const ProxySetting *proxy) {
    if (proxy->foreign.size)
        text_printf(&handover->losses, "  %s: %s\n", source, text_string(&proxy->foreign));
    if (proxy->script.size && !is_agents_script(handover->agent, &proxy->script)) {
        text_printf(&handover->losses, "  %s: the PAC file ", source);
        text_add_printable(&handover->losses, span_of(proxy_endpoint(text_string(&proxy->script))));
        text_add(&handover->losses, "\n");
    }
    bool http = add_server(handover, source, &proxy->http);
    bool same = span_equal(text_span(&proxy->http), text_span(&proxy->https));
    bool https = same ? http : add_server(handover, source, &proxy->https);
    if (http != https)
        text_printf(&handover->warnings,
                    "Note: %s had a proxy for %s only. The agent uses its parent for both HTTP and "
                    "HTTPS.\n",
                    source, http ? "HTTP" : "HTTPS");
    if (proxy->bypass.size && (http || https))
        text_printf(&handover->warnings,
                    "Note: %s made exceptions for %s. The agent uses its parent for those too.\n",
                    source, text_string(&proxy->bypass));
}

void handover_check(Handover *handover, const json_t *status) {
    const char *parent = cli_text_at(status, "parent_proxy");
    const char *wanted = proxy_endpoint(text_string(&handover->server));
    if (parent[0] && wanted[0] && !span_is(span_of(parent), wanted))
        text_printf(&handover->losses, "  %s: the proxy %s, since the agent's parent is %s\n",
                    handover->source, wanted, parent);
}

/* Takes `url`. */
static bool set_parent(json_t *url) {
    json_t *answer = real_user_ask(json_pack("{ss so}", "command", CONTROL_PARENT, "url", url));
    bool done = answer != NULL;
    json_decref(answer);
    return done;
}

bool handover_make(const Handover *handover, const json_t *status, UndoRecord *record) {
    if (!handover->server.size || cli_text_at(status, "parent_proxy")[0])
        return true;
    const char *server = text_string(&handover->server);
    if (!set_parent(json_sprintf("http://%s", server)))
        return false;
    /* Everybody can read the system's record. */
    json_object_set_new(record->content, "parent",
                        json_string(record->system ? proxy_endpoint(server) : server));
    printf("The proxy %s, from %s, is now the agent's parent proxy.\n", proxy_endpoint(server),
           handover->source);
    return true;
}

void handover_undo(UndoRecord *record) {
    const char *parent = proxy_endpoint(cli_text_at(record->content, "parent"));
    if (!parent[0])
        return;
    json_t *status =
        real_user_has_agent() ? real_user_ask(json_pack("{ss}", "command", CONTROL_STATUS)) : NULL;
    bool ours = span_is(span_of(cli_text_at(status, "parent_proxy")), parent);
    if (!status || (ours && !set_parent(json_null()))) {
        printf("Note: the agent keeps %s as its parent proxy. To remove that, undo again while "
               "the agent runs.\n",
               parent);
    } else {
        if (ours)
            printf("The agent no longer has %s as its parent proxy.\n", parent);
        json_object_del(record->content, "parent");
    }
    json_decref(status);
}
