#include "cli/setup/existing_proxy.h"

#include "base/alloc.h"
#include "cli/common/agent_call.h"
#include "cli/common/real_user.h"
#include "cli/setup/proxy_route.h"
#include "proto/control.h"

#include <stdio.h>

void existing_proxy_deinit(ExistingProxy *existing) {
    text_deinit(&existing->server);
    text_deinit(&existing->losses);
    text_deinit(&existing->warnings);
}

/* Tells whether `server` is a proxy other than the agent. */
static bool add_server(ExistingProxy *existing, const char *source, const Text *server) {
    const char *offered = text_string(server);
    const char *chosen = text_string(&existing->server);
    if (!server->size || proxy_route_is_agent(existing->agent, offered))
        return false;
    if (chosen[0] && strcmp(proxy_setting_endpoint(chosen), proxy_setting_endpoint(offered)) != 0) {
        text_printf(&existing->losses, "  %s: a second proxy, %s, beside %s\n", source,
                    proxy_setting_endpoint(offered), proxy_setting_endpoint(chosen));
    } else if (!chosen[0] || (!strchr(chosen, '@') && strchr(offered, '@'))) {
        text_truncate(&existing->server, 0);
        text_add(&existing->server, offered);
        existing->source = source;
    }
    return true;
}

void existing_proxy_add(ExistingProxy *existing, const char *source, const ProxySetting *proxy) {
    if (proxy->foreign.size)
        text_printf(&existing->losses, "  %s: %s\n", source, text_string(&proxy->foreign));
    if (proxy->script.size && !proxy_route_is_agents_script(existing->agent, &proxy->script)) {
        text_printf(&existing->losses, "  %s: the PAC file ", source);
        text_add_printable(&existing->losses,
                           span_of(proxy_setting_endpoint(text_string(&proxy->script))));
        text_add(&existing->losses, "\n");
    }
    bool http = add_server(existing, source, &proxy->http);
    bool same = span_equal(text_span(&proxy->http), text_span(&proxy->https));
    bool https = same ? http : add_server(existing, source, &proxy->https);
    if (http != https)
        text_printf(&existing->warnings,
                    "Note: %s had a proxy for %s only. The agent uses its parent for both HTTP and "
                    "HTTPS.\n",
                    source, http ? "HTTP" : "HTTPS");
    if (proxy->bypass.size && (http || https))
        text_printf(&existing->warnings,
                    "Note: %s made exceptions for %s. The agent uses its parent for those too.\n",
                    source, text_string(&proxy->bypass));
}

void existing_proxy_check(ExistingProxy *existing, const json_t *status) {
    const char *parent = agent_call_text_at(status, "parent_proxy");
    const char *wanted = proxy_setting_endpoint(text_string(&existing->server));
    if (parent[0] && wanted[0] && !span_is(span_of(parent), wanted))
        text_printf(&existing->losses, "  %s: the proxy %s, since the agent's parent is %s\n",
                    existing->source, wanted, parent);
}

/* Takes `url`. */
static bool set_parent(json_t *url) {
    json_t *answer = real_user_ask(json_pack("{ss so}", "command", CONTROL_PARENT, "url", url));
    bool done = answer != NULL;
    json_decref(answer);
    return done;
}

bool existing_proxy_hand_over(const ExistingProxy *existing, const json_t *status,
                              UndoRecord *record) {
    if (!existing->server.size || agent_call_text_at(status, "parent_proxy")[0])
        return true;
    const char *server = text_string(&existing->server);
    if (!set_parent(json_sprintf("http://%s", server)))
        return false;
    /* Everybody can read the system's record. */
    json_object_set_new(record->content, "parent",
                        json_string(record->system ? proxy_setting_endpoint(server) : server));
    printf("The proxy %s, from %s, is now the agent's parent proxy.\n",
           proxy_setting_endpoint(server), existing->source);
    return true;
}

void existing_proxy_take_back(UndoRecord *record) {
    const char *parent = proxy_setting_endpoint(agent_call_text_at(record->content, "parent"));
    if (!parent[0])
        return;
    json_t *status =
        real_user_has_agent() ? real_user_ask(json_pack("{ss}", "command", CONTROL_STATUS)) : NULL;
    bool ours = span_is(span_of(agent_call_text_at(status, "parent_proxy")), parent);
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
