/* Announcing and browsing through Avahi, which agent.c starts. Avahi's calls block while the daemon
 * is frozen, so all of them are made on a thread of their own. Sightings reach the dialler on the
 * loop's thread. */
#pragma once

#include "base/limits.h"
#include "host/sys/loop.h"

/* Where an agent announces itself. Its ID is its mDNS name, so it is known without resolving. */
typedef struct {
    Id id;
    uint32_t badge; /* of its group, or 0 */
    int interface;
    int protocol;
} Announcement;

typedef enum {
    SIGHTING_NEW,
    SIGHTING_GONE,
    SIGHTING_ALL_GONE,
    SIGHTING_RESOLVED,
} SightingKind;

typedef struct {
    SightingKind kind;
    Announcement announcement;
    char *host; /* once resolved, as in a URL */
    int port;
} Sighting;

typedef struct Discovery Discovery;
typedef void DiscoverySighted(void *owner, const Sighting *sighting);

/* Where and as what this agent is announced. It also browses on these interfaces alone. */
typedef struct {
    Id id;
    uint32_t badge;
    int port;
    int interfaces[NETWORK_COUNT_MAX];
    int count;
} Presence;

Discovery *discovery_start(Loop *loop, const Presence *presence, DiscoverySighted *sighted,
                           void *owner);
void discovery_update(Discovery *discovery, const Presence *presence);
/* Asks for the agent's address; if there is none, no sighting follows. Every daemon on the LAN has
 * to read each such question and its answer, so it is put only when a link is to be made. */
void discovery_resolve(Discovery *discovery, const Announcement *announcement);
/* Why it is not running, or NULL if it is. Lent until the loop next runs. */
const char *discovery_problem(const Discovery *discovery);
void discovery_stop(Discovery *discovery);
