#include "host/run.h"

#include "host/control.h"
#include "host/pages.h"
#include "host/proxy/client.h"
#include "host/store/database.h"
#include "host/sys/log.h"

#include <malloc.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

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
    agent_load_switches(agent);
    store_start(agent->store, agent->node);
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
    networks_init(&agent->networks, &agent->loop, agent_follow_networks, agent);
    links_init(&agent->links, &agent->loop, agent->node);
    dialler_init(&agent->dialler, &agent->links, agent->multi, &agent->networks, &agent->group);
    bootstrap_start(&agent->bootstrap, &agent->dialler, agent->settings);
    agent->acceptor = (Acceptor){&agent->networks, &agent->links, &agent->dialler,
                                 (int)agent->settings->peer_port};
    list_init(&agent->control.sessions);
    char *error = proxy_open(&agent->proxy);
    if (error)
        return error;
    agent_load_parent(agent);
    control_open(agent);
    agent_join_peers(agent);
    say_ready(agent);
    sd_notify(false, "READY=1");
    loop_soon(&agent->loop, &agent->watchdog);
    return NULL;
}

int run_agent(const Settings *settings) {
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
