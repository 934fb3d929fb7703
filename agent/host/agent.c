#include "host/agent.h"

#include "host/control.h"
#include "host/pages.h"
#include "host/status.h"
#include "host/store/database.h"
#include "host/sys/log.h"
#include "host/sys/text_files.h"

#include <malloc.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>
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
    Span address = span_of(status_parent_address(url));
    return agent->proxy.listeners[0] && !url_parse_authority(&parsed, address, -1) &&
           host_is_local(url_bare_host(&parsed)) &&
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

static void load_parent(Agent *agent) {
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

static void on_activity(void *owner) {
    Agent *agent = owner;
    agent_count_bytes(agent);
    agent->activity.delay = control_tell_watchers(agent) ? ACTIVITY_DELAY_WATCHED : ACTIVITY_DELAY;
}

static void on_watchdog(Timer *timer) {
    uint64_t microseconds = 0;
    if (sd_watchdog_enabled(false, &microseconds) <= 0)
        return;
    sd_notify(false, "WATCHDOG=1");
    loop_after(&OWNER_OF(timer, Agent, watchdog)->loop, timer, (int64_t)(microseconds / 3000) + 1);
}

static void on_sighting(void *owner, const Sighting *sighting) {
    dialler_on_sighting(owner, sighting);
}

/* Brings listeners, links and announcements into line with the networks and the group. */
static void take_stock(void *owner) {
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
    take_stock(agent);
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
}

static void on_overdue(Timer *timer) {
    (void)timer;
    log_line("the disk does not answer; stopping without it");
    _exit(EXIT_FAILURE);
}

/* Closes whatever keeps the loop running; what is under way then drains. */
static void stop(Agent *agent) {
    for (size_t i = 0; i < COUNT_OF(agent->signals); i++)
        uv_close((uv_handle_t *)&agent->signals[i], NULL);
    sd_notify(false, "STOPPING=1");
    loop_cancel(&agent->loop, &agent->watchdog);
    activity_timer_stop(&agent->activity);
    control_close(agent);
    proxy_close(&agent->proxy);
    node_stop(agent->node);
    dialler_stop(&agent->dialler);
    bootstrap_stop(&agent->bootstrap);
    acceptor_update(&agent->acceptor, false);
    links_close(&agent->links);
    networks_close(&agent->networks);
    if (agent->power)
        power_close(agent->power);
    agent->power = NULL;
    if (agent->discovery)
        discovery_stop(agent->discovery);
    agent->discovery = NULL;
    loop_after(&agent->loop, &agent->overdue, STORE_CLOSE_PATIENCE);
}

static void on_signal(uv_signal_t *handle, int number) {
    (void)number;
    stop(handle->data);
}

static void prepare_process(void) {
    umask(0077);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    database_prepare_library();
    /* A browser opens hundreds of connections, each with another to the origin. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
#ifdef M_MMAP_THRESHOLD
    /* Chunks come and go all the time; mapping each anew would cost a fault for every page. */
    mallopt(M_MMAP_THRESHOLD, (int)(2 * MIB));
    mallopt(M_TRIM_THRESHOLD, (int)(8 * MIB));
    /* Each body that is freed would have the fast bins merged again. */
    mallopt(M_MXFAST, 0);
#endif
}

static void make_node(Agent *agent) {
    const Settings *settings = agent->settings;
    agent->store = store_open(&agent->loop, settings->cache_directory, settings->cache_size);
    agent->multi = multi_new(&agent->loop);
    agent->origin = (Origin){agent->multi, &agent->networks, &agent->diagnostics, settings};
    agent->catalog = catalog_new(&agent->loop);
    catalog_set_directory(agent->catalog, &ecosystem_apt, settings->apt_lists);
    NodeConfig config = settings_node_config(settings, store_status(agent->store).limit);
    agent->link_port = link_port;
    agent->link_port.on_member = bootstrap_on_member;
    agent->link_port.dial = bootstrap_dial;
    agent->link_port.on_contacts = bootstrap_on_contacts;
    Ports ports = {agent->loop.env, &agent->link_port, &client_port, &origin_port,
                   &agent->origin,  &store_port,       agent->store, &catalog_port,
                   agent->catalog,  &agent->bootstrap};
    agent->node = node_new(&config, &ports);
    node_set_anonymous_only(agent->node,
                            settings->anonymous_only || switch_is_on(anonymous_switch));
    node_set_paused(agent->node, switch_is_on(paused_switch));
    store_start(agent->store, agent->node);
}

static void join_peers(Agent *agent) {
    const Settings *settings = agent->settings;
    group_load(&agent->group);
    apply_group(agent);
    for (size_t i = 0; i < settings->peers.count; i++)
        dialler_add(&agent->dialler, settings->peers.items[i]);
    if (!settings->upload_on_battery || !settings->upload_on_metered)
        agent->power = power_watch(&agent->loop, on_power_changed, agent);
}

static void say_ready(const Agent *agent) {
    NodeStatus status = node_status(agent->node);
    if (status.anonymous_only)
        log_line("anonymous-only is on: nothing goes to the internet");
    if (status.paused)
        log_line("sharing is paused; `nearcache resume` ends that");
    if (agent->acceptor.count)
        log_line("peers connect to port %d", agent->acceptor.port);
    else if (networks_are_all_foreign(&agent->networks))
        log_line("not sharing, since no network here is trusted yet; see `nearcache network`");
    char *address = proxy_address(&agent->proxy);
    if (agent->proxy.listeners[0])
        log_line("proxy listening on %s", address);
    else
        log_line("running without a proxy port, for peers alone");
    free(address);
}

/* Returns why the agent cannot run, or NULL. */
static char *start(Agent *agent) {
    static const int numbers[] = {SIGTERM, SIGINT};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        uv_signal_init(&agent->loop.uv, &agent->signals[i]);
        agent->signals[i].data = agent;
        uv_signal_start(&agent->signals[i], on_signal, numbers[i]);
    }
    make_node(agent);
    agent->proxy = (Proxy){.loop = &agent->loop,
                           .node = agent->node,
                           .multi = agent->multi,
                           .settings = agent->settings,
                           .diagnostics = &agent->diagnostics,
                           .answer = pages_answer,
                           .owner = agent};
    history_open(&agent->history, &agent->loop);
    activity_timer_start(&agent->activity, &agent->loop, ACTIVITY_DELAY, on_activity, agent);
    networks_init(&agent->networks, &agent->loop, take_stock, agent);
    links_init(&agent->links, &agent->loop, agent->node);
    dialler_init(&agent->dialler, &agent->links, agent->multi, &agent->networks, &agent->group);
    bootstrap_start(&agent->bootstrap, &agent->dialler, agent->settings);
    agent->acceptor = (Acceptor){&agent->networks, &agent->links, &agent->dialler,
                                 (int)agent->settings->peer_port};
    list_init(&agent->control.sessions);
    char *error = proxy_open(&agent->proxy);
    if (error)
        return error;
    load_parent(agent);
    control_open(agent);
    join_peers(agent);
    say_ready(agent);
    sd_notify(false, "READY=1");
    loop_soon(&agent->loop, &agent->watchdog);
    return NULL;
}

int agent_run(const Settings *settings) {
    prepare_process();
    Agent *agent = NEW(Agent);
    agent->settings = settings;
    agent->overdue.fire = on_overdue;
    agent->watchdog.fire = on_watchdog;
    loop_init(&agent->loop);
    char *error = start(agent);
    int status = error ? EXIT_FAILURE : EXIT_SUCCESS;
    if (error) {
        log_line("%s", error);
        free(error);
        stop(agent);
    }
    loop_run(&agent->loop);
    store_flush(agent->store);
    loop_run(&agent->loop);

    loop_cancel(&agent->loop, &agent->overdue);
    agent_count_bytes(agent);
    history_close(&agent->history);
    dialler_deinit(&agent->dialler);
    links_deinit(&agent->links);
    proxy_deinit(&agent->proxy);
    group_deinit(&agent->group);
    catalog_free(agent->catalog);
    multi_close(agent->multi);
    store_close(agent->store);
    node_free(agent->node);
    loop_deinit(&agent->loop);
    free(agent);
    return status;
}
