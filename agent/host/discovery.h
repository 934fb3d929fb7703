/* Announcing and browsing through Avahi. Its calls block while the daemon is frozen, so all of them
 * are made on a thread of their own. */
#pragma once

#include "host/loop.h"

/* An agent's announcement on one interface and protocol has come, or, with no host, gone. With no
 * service either, all have gone. */
typedef struct {
    char *service;
    int interface;
    int protocol;
    char *host; /* as in a URL */
    int port;
    Id id;
} Sighting;

typedef struct Discovery Discovery;
typedef void DiscoverySighted(void *owner, const Sighting *sighting);

Discovery *discovery_start(Loop *loop, const Id *id, int port, DiscoverySighted *sighted,
                           void *owner);
/* Why it is not running, or NULL if it is. Lent until the loop next runs. */
const char *discovery_problem(const Discovery *discovery);
void discovery_stop(Discovery *discovery);
