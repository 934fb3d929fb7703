/* Who may link to this agent: its listeners, and the test of each newcomer. It listens on trusted
 * networks only. agent.c updates it when the networks or the group change. */
#pragma once

#include "host/config/trusted_networks.h"
#include "host/peers/dialler.h"

typedef struct {
    const Networks *networks;
    Links *links;
    const Dialler *dialler;
    int port; /* the wanted one, until there has been a listener */
    Listener *listeners[NETWORK_COUNT_MAX];
    size_t count;
} Acceptor;

/* Listens on each trusted network and on no other; if not `open`, on none. Takes any free port if
 * the wanted one is taken. Closes the links that run over any other network. */
void acceptor_update(Acceptor *acceptor, bool open);
