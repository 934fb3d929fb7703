#include "host/peers/acceptor.h"

#include "host/sys/log.h"

/* A desktop with a public address must not serve the internet, unless to holders of its key. */
static bool admits(void *owner, const struct sockaddr *local, const struct sockaddr *remote) {
    const Acceptor *acceptor = owner;
    if (!networks_carry_peers(acceptor->networks, local, false))
        return false;
    bool is_nearby = interfaces_by_address(&acceptor->networks->interfaces, remote) ||
                     address_is_private(remote);
    return is_nearby || node_peers(acceptor->links->node)->in_group ||
           dialler_names(acceptor->dialler, remote);
}

static void on_accept(void *owner, uv_stream_t *server) {
    Acceptor *acceptor = owner;
    links_accept(acceptor->links, server, admits, acceptor);
}

static void close_listeners(Acceptor *acceptor) {
    while (acceptor->count)
        listener_close(&acceptor->listeners[--acceptor->count]);
}

/* Returns the first error. */
static int open_listeners(Acceptor *acceptor, int port) {
    const Interfaces *interfaces = &acceptor->networks->interfaces;
    int first_error = 0;
    for (size_t i = 0; i < interfaces->count; i++) {
        const Network *network = &interfaces->networks[i];
        if (!network->trusted && network->kind != NETWORK_LOOPBACK)
            continue;
        int error = 0;
        Listener *listener = listener_open_device(acceptor->links->loop, network->interface, port,
                                                  on_accept, acceptor, &error);
        first_error = first_error ? first_error : error;
        if (!listener)
            continue;
        acceptor->listeners[acceptor->count++] = listener;
        acceptor->port = port = listener_port(listener);
    }
    return first_error;
}

static bool may_stay(void *owner, const struct sockaddr *local, bool configured) {
    return networks_carry_peers(((const Acceptor *)owner)->networks, local, configured);
}

void acceptor_update(Acceptor *acceptor, bool open) {
    close_listeners(acceptor);
    links_close_unless(acceptor->links, may_stay, acceptor);
    if (!open || networks_are_all_foreign(acceptor->networks))
        return;
    int error = open_listeners(acceptor, acceptor->port);
    if (error == UV_EADDRINUSE || error == UV_EACCES) {
        close_listeners(acceptor);
        error = open_listeners(acceptor, 0);
    }
    if (error)
        log_line("cannot listen for peers: %s", uv_strerror(error));
}
