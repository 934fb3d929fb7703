/* The ways into other subnets: the servers that a setting or DNS names, the addresses that peers
 * tell of, and the file in which those are kept. The overlay calls it through the link port, and
 * all its dialling goes through the dialler. */
#pragma once

#include "host/config/settings.h"
#include "host/peers/dialler.h"

typedef struct SrvLookup SrvLookup;

typedef struct {
    Dialler *dialler;
    const Settings *settings;
    Text servers;      /* HOST:PORT lines */
    SrvLookup *lookup; /* while one is under way */
    Text saved;
    Timer look_up;
    Timer save;
} Bootstrap;

void bootstrap_start(Bootstrap *bootstrap, Dialler *dialler, const Settings *settings);
/* The networks have changed. `port` is the one for peers, or 0. */
void bootstrap_update(Bootstrap *bootstrap, int port);
void bootstrap_stop(Bootstrap *bootstrap);

/* For the link port, whose context is the Bootstrap. */
void bootstrap_dial(void *context, const Address *address);
void bootstrap_on_member(void *context, const Id *id, const Address *address);
void bootstrap_on_contacts(void *context);
