#include "host/config/trusted_networks.h"

#include "base/number.h"
#include "host/sys/log.h"
#include "host/sys/text_files.h"

#include <linux/rtnetlink.h>
#include <sys/timerfd.h>
#include <unistd.h>

static const char file_name[] = "networks";

static bool is_listed(const Networks *networks, const char *subnet, const char *mac) {
    for (Span rest = text_span(&networks->trusted); rest.size;) {
        Span line = span_trim(span_cut(&rest, '\n'));
        if (span_is(span_cut(&line, ' '), subnet) && span_is(span_trim(line), mac[0] ? mac : "-"))
            return true;
    }
    return false;
}

static void unlist(Networks *networks, const char *subnet, const char *mac) {
    Text kept = {0};
    for (Span rest = text_span(&networks->trusted); rest.size;) {
        Span whole = span_trim(span_cut(&rest, '\n'));
        Span line = whole;
        if (whole.size && !(span_is(span_cut(&line, ' '), subnet) &&
                            span_is(span_trim(line), mac[0] ? mac : "-")))
            text_printf(&kept, "%.*s\n", (int)whole.size, whole.data);
    }
    text_deinit(&networks->trusted);
    networks->trusted = kept;
}

static void enlist(Networks *networks, const Network *network) {
    unlist(networks, network->subnet, network->gateway_mac);
    text_printf(&networks->trusted, "%s %s\n", network->subnet,
                network->gateway_mac[0] ? network->gateway_mac : "-");
}

static void save_or_log(const Networks *networks) {
    char *error = state_write(file_name, text_string(&networks->trusted));
    if (error)
        log_line("%s", error);
    free(error);
}

/* A network may have been trusted before its gateway had answered, or before it had given us an
 * address. What has come to light since then replaces that entry. */
static void refine(Networks *networks, const Network *network, const Network *before) {
    bool gained_gateway = network->gateway_mac[0] && is_listed(networks, network->subnet, "");
    bool was_trusted_unnamed = before && before->trusted && before->is_link_local;
    bool gained_address = was_trusted_unnamed && !network->is_link_local;
    if (!networks->is_settling || (!gained_gateway && !gained_address))
        return;
    unlist(networks, gained_gateway ? network->subnet : before->subnet, "");
    enlist(networks, network);
    save_or_log(networks);
}

static bool awaits_gateway(const Network *network) {
    return network->kind == NETWORK_LAN && network->gateway.s_addr && !network->gateway_mac[0];
}

static void log_trust(const Network *network) {
    if (network->kind != NETWORK_LAN || network->is_link_local)
        return;
    if (network->trusted)
        log_line("sharing on %s (%s)", network->interface, network->subnet);
    else if (!awaits_gateway(network))
        log_line("not sharing on %s (%s) until `nearcache network trust` says so",
                 network->interface, network->subnet);
}

/* Returns whether anything that peers depend on has changed. */
static bool look(Networks *networks, bool remembers_gateways) {
    Interfaces *before = alloc_raw(sizeof *before);
    Interfaces *interfaces = &networks->interfaces;
    *before = *interfaces;
    interfaces_take(interfaces);
    bool changed = interfaces->count != before->count;
    bool gateway_unknown = false;
    for (size_t i = 0; i < interfaces->count; i++) {
        Network *network = &interfaces->networks[i];
        const Network *earlier = interfaces_by_index(before, network->index);
        bool same = earlier && !strcmp(earlier->subnet, network->subnet) &&
                    earlier->gateway.s_addr == network->gateway.s_addr;
        /* The kernel forgets a neighbour that it has not heard from. */
        if (same && remembers_gateways && !network->gateway_mac[0])
            memcpy(network->gateway_mac, earlier->gateway_mac, sizeof network->gateway_mac);
        if (awaits_gateway(network)) {
            interfaces_call_gateway(network);
            gateway_unknown = true;
        }
        refine(networks, network, earlier);
        network->trusted = is_listed(networks, network->subnet, network->gateway_mac) &&
                           (!awaits_gateway(network) || networks->is_settling);
        bool is_news = !same || earlier->trusted != network->trusted;
        changed |= is_news;
        if (is_news && before->count)
            log_trust(network);
    }
    free(before);
    networks->gateway_backoff =
        gateway_unknown ? clamp64(networks->gateway_backoff * 2, GATEWAY_RETRY, GATEWAY_RETRY_MAX)
                        : 0;
    if (gateway_unknown)
        loop_after(networks->loop, &networks->look, networks->gateway_backoff);
    return changed;
}

static void on_look(Timer *timer) {
    Networks *networks = OWNER_OF(timer, Networks, look);
    bool remembers = !networks->may_have_moved;
    networks->may_have_moved = false;
    networks->is_settling &= remembers;
    if (look(networks, remembers))
        networks->changed(networks->owner);
}

/* Whether the messages tell of a link that has lost its carrier, as when a cable is moved. */
static bool tells_of_lost_carrier(const char *messages, ssize_t size) {
    for (const struct nlmsghdr *message = (const void *)messages; NLMSG_OK(message, size);
         message = NLMSG_NEXT(message, size)) {
        const struct ifinfomsg *link = NLMSG_DATA(message);
        if (message->nlmsg_type == RTM_NEWLINK && !(link->ifi_flags & IFF_RUNNING))
            return true;
    }
    return false;
}

static void arm_clock_watch(int timer) {
    struct itimerspec never = {.it_value.tv_sec = INT32_MAX};
    timerfd_settime(timer, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, NULL);
}

static void on_event(uv_poll_t *poll, int status, int events) {
    (void)events;
    Networks *networks = poll->data;
    bool is_clock = poll == &networks->polls[1];
    char *buffer = networks->loop->read_buffer;
    for (ssize_t size; (size = read(networks->sockets[is_clock], buffer, READ_BUFFER_SIZE)) > 0;)
        networks->may_have_moved |= !is_clock && tells_of_lost_carrier(buffer, size);
    networks->may_have_moved |= is_clock;
    if (is_clock)
        arm_clock_watch(networks->sockets[1]);
    if (status < 0) /* the kernel dropped some messages */
        uv_poll_start(poll, UV_READABLE, on_event);
    networks->gateway_backoff = 0;
    timer_set_by(&networks->loop->timers, &networks->look,
                 loop_now(networks->loop) + NETWORK_SETTLE);
}

static void watch(Networks *networks) {
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK,
                                 .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR |
                                              RTMGRP_IPV6_IFADDR | RTMGRP_IPV4_ROUTE};
    networks->sockets[0] =
        socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    networks->sockets[1] = timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK);
    if (networks->sockets[0] < 0 ||
        bind(networks->sockets[0], (struct sockaddr *)&groups, sizeof groups))
        log_line("changes of the network will not be noticed until the agent restarts");
    for (size_t i = 0; i < COUNT_OF(networks->sockets); i++) {
        if (networks->sockets[i] < 0)
            continue;
        uv_poll_init(&networks->loop->uv, &networks->polls[i], networks->sockets[i]);
        networks->polls[i].data = networks;
        uv_poll_start(&networks->polls[i], UV_READABLE, on_event);
    }
    arm_clock_watch(networks->sockets[1]);
}

void networks_init(Networks *networks, Loop *loop, void (*changed)(void *owner), void *owner) {
    *networks = (Networks){.loop = loop, .look.fire = on_look, .changed = changed, .owner = owner};
    watch(networks);
    if (!state_read(file_name, &networks->trusted)) {
        interfaces_take(&networks->interfaces);
        for (size_t i = 0; i < networks->interfaces.count; i++) {
            if (networks->interfaces.networks[i].kind == NETWORK_LAN)
                enlist(networks, &networks->interfaces.networks[i]);
        }
        networks->interfaces.count = 0;
        networks->is_settling = true;
        save_or_log(networks);
    }
    look(networks, false);
}

void networks_close(Networks *networks) {
    if (networks->is_settling && !networks->may_have_moved)
        look(networks, true);
    loop_cancel(networks->loop, &networks->look);
    for (size_t i = 0; i < COUNT_OF(networks->sockets); i++) {
        if (networks->sockets[i] < 0)
            continue;
        uv_close((uv_handle_t *)&networks->polls[i], NULL);
        close(networks->sockets[i]);
    }
    text_deinit(&networks->trusted);
}

char *networks_set_trust(Networks *networks, const char *interface, bool trusted) {
    bool changed = look(networks, true);
    const Network *chosen = NULL;
    for (size_t i = 0; i < networks->interfaces.count; i++) {
        const Network *network = &networks->interfaces.networks[i];
        if (network->kind != NETWORK_LOOPBACK &&
            (!strcmp(network->interface, interface) || !strcmp(network->subnet, interface)))
            chosen = network;
    }
    char *error = NULL;
    if (!chosen) {
        error = string_printf("There is no network on \"%s\"; `nearcache network` lists them.",
                              interface);
    } else {
        networks->is_settling |= trusted && !chosen->gateway_mac[0];
        if (trusted)
            enlist(networks, chosen);
        else
            unlist(networks, chosen->subnet, chosen->gateway_mac);
        error = state_write(file_name, text_string(&networks->trusted));
    }
    if (look(networks, true) || changed)
        networks->changed(networks->owner);
    return error;
}

bool networks_are_all_foreign(const Networks *networks) {
    bool on_a_lan = false;
    for (size_t i = 0; i < networks->interfaces.count; i++) {
        const Network *network = &networks->interfaces.networks[i];
        if (network->trusted)
            return false;
        on_a_lan |= network->kind == NETWORK_LAN;
    }
    return on_a_lan;
}

bool networks_carry_peers(const Networks *networks, const struct sockaddr *local, bool configured) {
    const Network *network = interfaces_by_address(&networks->interfaces, local);
    if (!network)
        return false;
    if (network->trusted || network->kind == NETWORK_LOOPBACK)
        return true;
    return configured && network->kind != NETWORK_LAN;
}

bool networks_is_private_to_host(const Networks *networks, const char *address) {
    struct sockaddr_storage place;
    const Network *network =
        address_parse(address, &place)
            ? interfaces_by_address(&networks->interfaces, (struct sockaddr *)&place)
            : NULL;
    if (!network || network->trusted)
        return false;
    return network->kind == NETWORK_LOOPBACK || network->kind == NETWORK_CONTAINER;
}
