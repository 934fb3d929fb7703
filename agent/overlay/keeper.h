/* A keeper's answer to those who seek an object: who holds it, or has asked for it just before. */
#pragma once

#include "overlay/gossip.h"
#include "overlay/routes.h"

typedef struct {
    Gossip *gossip;
    Routes queues; /* for each ID that is being sought, its seekers in order of arrival */
} Keeper;

/* Agents of the subnet to ask, by their tags. */
typedef struct {
    uint32_t tags[SWARM_SOURCES_MAX + 1];
    size_t count;
    int64_t flags;    /* of a FOUND */
    int64_t rank;     /* for the seeker, if it is to follow one of them */
    int64_t replicas; /* whole copies, other than the seeker's */
    int64_t crowd;    /* seekers before it */
} Found;

void keeper_init(Keeper *keeper, Gossip *gossip);
void keeper_deinit(Keeper *keeper);
/* Notes the seeker, which is NULL for this agent itself. */
Found keeper_seek(Keeper *keeper, const Peer *seeker, const Id *id);
void found_send(const Found *found, Peer *seeker, const Id *id);
Found found_from_wire(const PeerMessage *message);
