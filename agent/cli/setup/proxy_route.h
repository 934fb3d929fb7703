/* The two ways in which a proxy setting can point at the agent. */
#pragma once

#include "cli/setup/proxy_setting.h"

typedef struct {
    const char *address; /* HOST:PORT */
    bool fixed;          /* with no way round the agent; otherwise by its PAC file */
} ProxyRoute;

#define PROXY_ROUTE_SCRIPT "http://%s/proxy.pac"

bool proxy_route_is_taken(ProxyRoute route, const ProxySetting *proxy);
/* Without brackets. The caller frees it. */
char *proxy_route_host(ProxyRoute route);
const char *proxy_route_port(ProxyRoute route);

/* `agent` is HOST:PORT. */
bool proxy_route_is_agent(const char *agent, const char *server);
bool proxy_route_is_agents_script(const char *agent, const Text *script);
