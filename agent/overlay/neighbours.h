/* An agent's own links beyond its subnet. The spanning peers introduce the first ones; exploration
 * finds others, which take the places of the least useful. */
#pragma once

#include "overlay/campus.h"

typedef enum {
    NEIGHBOURS_LFU,
    NEIGHBOURS_LRU,
    NEIGHBOURS_STATIC
} NeighbourPolicy;

typedef struct {
    int64_t count; /* -1 for what the lookup scheme needs */
    NeighbourPolicy policy;
    int64_t explore_percent;
    int64_t explore_hops;
} NeighbourConfig;

typedef struct {
    Address address;
    bool chosen;
    bool was_linked;
    int64_t introduced_at;
    int64_t hits;
    int64_t hit_at;
    int64_t dialled_at;
} Acquaintance;

typedef struct {
    Campus *campus;
    NeighbourConfig config;
    Acquaintance *known;
    size_t count;
    size_t capacity;
    int64_t answers;  /* since the neighbours were last weighed */
    uint64_t subnet;  /* a summary of its agents, at the last review */
    uint64_t edition; /* of the contacts, likewise */
    int64_t asked_at;
    int64_t pause;
    Timer tick;
} Neighbours;

void neighbours_init(Neighbours *neighbours, Campus *campus, const NeighbourConfig *config);
void neighbours_deinit(Neighbours *neighbours);
/* Follows a change of peers or roles. */
void neighbours_review(Neighbours *neighbours);
void neighbours_receive(Neighbours *neighbours, Peer *from, const PeerMessage *message);
/* The agent at this address was the first to have what we asked for. */
void neighbours_note_hit(Neighbours *neighbours, const Address *address);
