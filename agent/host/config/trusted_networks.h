/* Which of the networks that this computer is on are trusted, kept up to date as they change. After
 * the first LAN, none is trusted until the user says so. The acceptor and the dialler ask here
 * before they link. */
#pragma once

#include "base/text.h"
#include "host/sys/interfaces.h"
#include "host/sys/loop.h"

typedef struct {
    Loop *loop;
    Interfaces interfaces;
    Text trusted;   /* a line for each: the subnet, and the gateway's MAC address or "-" */
    int sockets[2]; /* changes of links, and of the clock, which jumps after a suspend */
    uv_poll_t polls[2];
    Timer look;
    bool may_have_moved; /* since the last look, so gateways are to be seen anew */
    bool is_settling;    /* trust has been given, and the computer cannot have moved since */
    int64_t gateway_backoff;
    void (*changed)(void *owner);
    void *owner;
} Networks;

/* At the very first start, trusts the networks that are there. */
void networks_init(Networks *networks, Loop *loop, void (*changed)(void *owner), void *owner);
void networks_close(Networks *networks);

/* Returns a sentence on failure, which the caller frees. */
char *networks_set_trust(Networks *networks, const char *interface, bool trusted);

/* Whether the agent is on a LAN, but on none that it trusts. */
bool networks_are_all_foreign(const Networks *networks);
/* Whether a link to a peer may run over the network that has this local address. `configured`: the
 * user named the peer, and may reach it through a VPN. */
bool networks_carry_peers(const Networks *networks, const struct sockaddr *local, bool configured);
/* Whether the address means something else on every desktop, like a container's. */
bool networks_is_private_to_host(const Networks *networks, const char *address);
