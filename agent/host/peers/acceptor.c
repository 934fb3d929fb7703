#include "host/peers/acceptor.h"

#include "host/sys/log.h"

/* A desktop with a public address must not serve the internet, unless to holders of its key. */
static bool admits(void *owner, const struct sockaddr *local, const struct sockaddr *remote) {
    const Gate *gate = owner;
    return networks_carry_peers(gate->networks, local, false) &&
           (survey_by_address(&gate->networks->survey, remote) || address_is_private(remote) ||
            node_peers(gate->links->node)->in_group || dialler_names(gate->dialler, remote));
}

static void on_accept(void *owner, uv_stream_t *server) {
    Gate *gate = owner;
    links_accept(gate->links, server, admits, gate);
}

static void close_listeners(Gate *gate) {
    while (gate->count)
        listener_close(&gate->listeners[--gate->count]);
}

/* Returns the first error. */
static int open_listeners(Gate *gate, int port) {
    const Survey *survey = &gate->networks->survey;
    int first_error = 0;
    for (size_t i = 0; i < survey->count; i++) {
        const Network *network = &survey->networks[i];
        if (!network->trusted && network->kind != NETWORK_LOOPBACK)
            continue;
        int error = 0;
        Listener *listener = listener_open_device(gate->links->loop, network->interface, port,
                                                  on_accept, gate, &error);
        first_error = first_error ? first_error : error;
        if (!listener)
            continue;
        gate->listeners[gate->count++] = listener;
        gate->port = port = listener_port(listener);
    }
    return first_error;
}

static bool may_stay(void *owner, const struct sockaddr *local, bool configured) {
    return networks_carry_peers(((const Gate *)owner)->networks, local, configured);
}

void gate_update(Gate *gate, bool open) {
    close_listeners(gate);
    links_close_unless(gate->links, may_stay, gate);
    if (!open || networks_are_all_foreign(gate->networks))
        return;
    int error = open_listeners(gate, gate->port);
    if (error == UV_EADDRINUSE || error == UV_EACCES) {
        close_listeners(gate);
        error = open_listeners(gate, 0);
    }
    if (error)
        log_line("cannot listen for peers: %s", uv_strerror(error));
}
