#include "cli/setup/proxy_route.h"

#include "http/url.h"

#include <stdlib.h>

const char *proxy_route_port(ProxyRoute route) {
    const char *colon = strrchr(route.address, ':');
    return colon ? colon + 1 : "";
}

char *proxy_route_host(ProxyRoute route) {
    Url url;
    bool valid = !url_parse_authority(&url, span_of(route.address), -1);
    return span_copy(valid ? url_bare_host(&url) : span_of(""));
}

bool proxy_route_is_agent(const char *agent, const char *server) {
    const char *endpoint = proxy_setting_endpoint(server);
    return !strcmp(endpoint, agent) ||
           (span_starts(span_of(endpoint), "localhost:") &&
            !strcmp(endpoint + strlen("localhost:"), proxy_route_port((ProxyRoute){agent})));
}

bool proxy_route_is_agents_script(const char *agent, const Text *script) {
    Url url;
    if (url_parse(&url, text_span(script)) || !span_is(url.path, "/proxy.pac"))
        return false;
    char *server = span_copy(url.authority);
    bool is = proxy_route_is_agent(agent, server);
    free(server);
    return is;
}

bool proxy_route_is_taken(ProxyRoute route, const ProxySetting *proxy) {
    if (proxy->foreign.size)
        return false;
    if (!route.fixed)
        return proxy_route_is_agents_script(route.address, &proxy->script);
    return proxy_route_is_agent(route.address, text_string(&proxy->http)) &&
           proxy_route_is_agent(route.address, text_string(&proxy->https)) && !proxy->bypass.size;
}
