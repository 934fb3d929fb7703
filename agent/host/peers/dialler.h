/* Keeps one link to every agent that was configured or discovered, and tries again after a pause.
 * An address that the user has not given must pass dialler_admits. agent.c, discovery and
 * bootstrap.c name the agents. */
#pragma once

#include "host/config/group_key.h"
#include "host/config/trusted_networks.h"
#include "host/peers/discovery.h"
#include "host/peers/link.h"
#include "host/sys/curl_multi.h"

typedef struct {
    Links *links;
    Multi *multi;
    const Networks *networks;
    const Group *group;
    Discovery *discovery; /* set before any sighting */
    List targets;
    size_t count;
    size_t visits;
    int64_t resolved_at;     /* when mDNS was last asked for an address */
    Timer ask;               /* for the subnet's members */
    char *bootstrap_failure; /* of the last attempt at a bootstrap server */
    bool stopped;
} Dialler;

void dialler_init(Dialler *dialler, Links *links, Multi *multi, const Networks *networks,
                  const Group *group);
/* `address` is HOST[:PORT], and known to be well formed. */
void dialler_add(Dialler *dialler, const char *address);
typedef enum {
    NAMED_BY_USER,
    NAMED_BY_DNS, /* under a search domain, which may be anybody's */
    NAMED_BY_PEER,
} Namer;

/* One attempt at a LINK_ASIDE. */
void dialler_visit(Dialler *dialler, Span address, Namer namer);
/* Whether an address that the user has not given may be linked to. Nobody else must get this agent
 * to share with the internet, or to knock at this computer's own doors. */
bool dialler_admits(const Dialler *dialler, const struct sockaddr *address, bool only_on_subnet);
/* Whether the agent is neither linked as one of the subnet, nor being dialled. */
bool dialler_lacks(const Dialler *dialler, const Id *id);
/* One attempt at a LINK_DISCOVERED, to an agent that a peer has told of. */
void dialler_meet(Dialler *dialler, Span address, const Id *id);
void dialler_on_sighting(Dialler *dialler, const Sighting *sighting);
/* The networks or the group have changed, so what failed may now succeed. */
void dialler_retry(Dialler *dialler);
/* Whether the user has named a peer at this address. */
bool dialler_names(const Dialler *dialler, const struct sockaddr *address);
void dialler_stop(Dialler *dialler);
/* After the loop has run out. */
void dialler_deinit(Dialler *dialler);

/* Of the announced agents that are not linked. */
typedef struct {
    size_t unreachable;
    size_t strangers; /* in another group, or in none */
} Census;

Census dialler_census(const Dialler *dialler);
/* Why a configured peer is not linked: one sentence each, to `report`. */
void dialler_report(const Dialler *dialler, void (*report)(void *context, const char *problem),
                    void *context);
