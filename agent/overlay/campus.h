/* Joining subnets: each elects one spanning peer, and those link to each other. Agents share and
 * remember the addresses of other subnets, so no bootstrap server has to stay. */
#pragma once

#include "overlay/roles.h"

typedef struct {
    Address address;
    bool spans; /* as far as is known; otherwise it is only a way in */
    int attempts;
    int64_t due_at;
    int64_t linked_at; /* or 0 */
} Contact;

typedef struct {
    Peers *peers;
    size_t links_max;
    Contact *contacts; /* the most recent last */
    size_t count;
    size_t capacity;
    uint64_t edition; /* rises when the contacts change */
    int64_t edited_at;
    uint64_t summary; /* of what was last told */
    PeerRef spanner;  /* of this subnet, if that is another agent */
    bool has_news;    /* from a visitor, which the spanning peer may lack */
    bool has_bootstrap;
    Contact bootstrap;
    int64_t started_at;
    Timer tick;
} Campus;

void campus_init(Campus *campus, Peers *peers, size_t links_max);
void campus_deinit(Campus *campus);
/* Follows a change of peers or roles. */
void campus_review(Campus *campus);
void campus_receive(Campus *campus, Peer *from, const PeerMessage *message);
/* Whether the link port has bootstrap servers to dial. */
void campus_set_bootstrap(Campus *campus, bool has_bootstrap);
/* Adds an address from an earlier run. */
void campus_remember(Campus *campus, const Address *address);
/* NULL if this agent spans the subnet itself, or none does. */
Peer *campus_spanner(const Campus *campus);
