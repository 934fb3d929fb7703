/* Plays a trace on a LAN of real nodes, and counts what comes of it. */
#pragma once

#include "sim/topology.h"
#include "sim/trace.h"

typedef struct {
    uint64_t seed;
    int64_t nodes;
    int64_t subnets;
    bool has_masters;         /* one more desktop in each subnet, without clients */
    int64_t churn_percent;    /* of the desktops are replaced in an hour */
    int64_t clients_per_node; /* later clients are left out; ENDLESS for all */
    int64_t requests;         /* at most; ENDLESS for all */
    Extent cache_sizes;       /* each node draws its own */
    bool no_expiry;
    int64_t origin_round_trip;
    Topology *topology;
    NodeConfig (*configure)(const void *context, int64_t cache_size);
    const void *context;
} ReplayPlan;

typedef struct {
    int64_t requests;
    int64_t hits;         /* the body did not come from the origin */
    int64_t local_hits;   /* nor from a peer */
    int64_t central_hits; /* the URL is cacheable and had been asked for before */
    int64_t stale;
    int64_t avoidably_stale; /* the LAN had already fetched a newer version */
    int64_t failed;
    int64_t bytes;
    int64_t hit_bytes;
    int64_t uplink_bytes;
    int64_t origin_requests;
    int64_t redownloads;             /* bodies that came from the origin because of a change */
    int64_t conditional_redownloads; /* those of them that answered a revalidation */
    int64_t overhead_bytes;
    int64_t keepalive_bytes; /* part of the overhead */
    int64_t hops; /* there and back: client to agent, agent to supplying agent, agent to origin */
    int64_t whole_filters;
    int64_t filter_bytes; /* part of the overhead */
    LineCounts lines;
} Tally;

/* Keeps `progress` up to date, from 0 to 1. If the trace fails, the tally means nothing. */
Tally replay_run(const ReplayPlan *plan, Trace *trace, _Atomic double *progress);
