#include "host/agent.h"

#include "host/proxy/tunnel.h"
#include "host/sys/log.h"
#include "host/sys/text_files.h"

#include <unistd.h>

/* A switch is on while its file is in the state directory, so no damage to it can turn it off. */
static const char anonymous_switch[] = "anonymous-only";
static const char paused_switch[] = "paused";

static const char parent_file[] = "parent-proxy";

static bool switch_is_on(const char *name) {
    char *path = state_path(name);
    bool on = access(path, F_OK) == 0;
    free(path);
    return on;
}

void agent_load_switches(Agent *agent) {
    node_set_anonymous_only(agent->node,
                            agent->settings->anonymous_only || switch_is_on(anonymous_switch));
    node_set_paused(agent->node, switch_is_on(paused_switch));
}

static char *keep_switch(const char *name, bool on) {
    char *cause = state_write(name, on ? "" : NULL);
    char *error =
        cause ? string_printf("It is switched, but only until the agent stops: %s", cause) : NULL;
    free(cause);
    return error;
}

char *agent_set_anonymous_only(Agent *agent, bool on) {
    node_set_anonymous_only(agent->node, on);
    if (on) {
        tunnels_close(&agent->proxy);
        multi_drop_connections(agent->multi);
    }
    log_line("anonymous-only is %s", on ? "on" : "off");
    return keep_switch(anonymous_switch, on);
}

char *agent_set_paused(Agent *agent, bool paused) {
    node_set_paused(agent->node, paused);
    log_line("sharing is %s", paused ? "paused" : "resumed");
    return keep_switch(paused_switch, paused);
}

static bool is_own_address(const Agent *agent, const char *url) {
    Url parsed;
    Span address = span_of(settings_parent_address(url));
    if (!agent->proxy.listeners[0] || url_parse_authority(&parsed, address, -1))
        return false;
    return host_is_local(url_bare_host(&parsed)) &&
           parsed.port == listener_port(agent->proxy.listeners[0]);
}

static char *apply_parent(Agent *agent, Span url) {
    Settings read;
    settings_init(&read);
    char *error = settings_set(&read, span_of("parent-proxy"), url);
    if (!error && read.parent_proxy && is_own_address(agent, read.parent_proxy))
        error = alloc_string("The agent cannot be its own parent proxy.");
    if (!error)
        multi_set_parent(agent->multi, read.parent_proxy);
    settings_deinit(&read);
    return error;
}

char *agent_set_parent(Agent *agent, const char *url) {
    if (agent->settings->parent_proxy)
        return alloc_string("The parent proxy is given in the settings. Change it there.");
    char *error = apply_parent(agent, span_of(url));
    return error ? error : state_write(parent_file, multi_parent(agent->multi));
}

void agent_load_parent(Agent *agent) {
    Text kept = {0};
    multi_set_parent(agent->multi, agent->settings->parent_proxy);
    char *error = !agent->settings->parent_proxy && state_read(parent_file, &kept)
                      ? apply_parent(agent, text_span(&kept))
                      : NULL;
    if (error)
        log_line("the parent proxy that was kept is not used: %s", error);
    free(error);
    text_deinit(&kept);
}

void agent_count_bytes(Agent *agent) {
    ByteCounts bytes = node_status(agent->node).bytes;
    history_note(&agent->history, &(HistoryRow){.bytes = {bytes.local, bytes.peer, bytes.origin,
                                                          bytes.served, agent->proxy.tunnelled}});
}

static void on_sighting(void *owner, const Sighting *sighting) {
    dialler_on_sighting(owner, sighting);
}

void agent_follow_networks(void *owner) {
    Agent *agent = owner;
    const Group *group = &agent->group;
    const Interfaces *interfaces = &agent->networks.interfaces;
    acceptor_update(&agent->acceptor, group->state != GROUP_BROKEN);
    dialler_retry(&agent->dialler);
    bootstrap_update(&agent->bootstrap, agent->acceptor.count ? agent->acceptor.port : 0);
    if (!agent->settings->discovery)
        return;
    Presence presence = {.id = node_peers(agent->node)->id, .port = agent->acceptor.port};
    if (group->state == GROUP_MEMBER)
        presence.badge = group_badge(&group->key, &presence.id);
    for (size_t i = 0; agent->acceptor.count && i < interfaces->count; i++) {
        if (interfaces->networks[i].trusted)
            presence.interfaces[presence.count++] = interfaces->networks[i].index;
    }
    if (agent->discovery)
        discovery_update(agent->discovery, &presence);
    else
        agent->dialler.discovery = agent->discovery =
            discovery_start(&agent->loop, &presence, on_sighting, &agent->dialler);
}

static void apply_group(Agent *agent) {
    const Group *group = &agent->group;
    if (group->problem)
        log_line("%s", group->problem);
    links_set_group(&agent->links, group->state == GROUP_MEMBER ? &group->key : NULL);
    agent_follow_networks(agent);
}

char *agent_set_group(Agent *agent, const Key *key) {
    Group before = agent->group;
    char *error = group_set(&agent->group, key);
    if (before.state != agent->group.state ||
        !crypto_equal(&before.key, &agent->group.key, sizeof before.key))
        apply_group(agent);
    return error;
}

const char *agent_why_not_uploading(const Agent *agent) {
    if (!agent->power)
        return NULL;
    if (power_is_on_battery(agent->power) && !agent->settings->upload_on_battery)
        return "this computer is on battery";
    if (power_is_metered(agent->power) && !agent->settings->upload_on_metered)
        return "this computer's connection is metered";
    return NULL;
}

static void on_power_changed(void *owner) {
    Agent *agent = owner;
    node_set_uploading(agent->node, !agent_why_not_uploading(agent));
    node_set_metered(agent->node, power_is_metered(agent->power));
}

void agent_join_peers(Agent *agent) {
    const Settings *settings = agent->settings;
    group_load(&agent->group);
    apply_group(agent);
    for (size_t i = 0; i < settings->peers.count; i++)
        dialler_add(&agent->dialler, settings->peers.items[i]);
    bool may_stop_uploading = !settings->upload_on_battery || !settings->upload_on_metered;
    if (may_stop_uploading || settings->preference == PREFER_AUTO)
        agent->power = power_watch(&agent->loop, on_power_changed, agent);
}
