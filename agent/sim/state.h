/* The state of a simulated world and its desktops. world.c owns it, and the simulated ports work on
 * it. */
#pragma once

#include "node/node.h"
#include "sim/pattern.h"

typedef struct World World;
typedef struct Desktop Desktop;
typedef struct SimStore SimStore;

/* What the origin answers. */
typedef struct {
    OriginHead head;
    Pattern pattern;
    Extent part;
    int64_t breaks_at; /* the offset at which the connection breaks, or ENDLESS */
    int64_t hangs_at;
    bool unreachable;
    bool *fault_struck; /* set when the call gets as far as one of those three. May be NULL */
} OriginAnswer;

/* Rates are bytes a second, where 0 is no limit; delays are one way. */
typedef struct {
    uint64_t seed;
    int64_t start_time; /* wall clock */
    int64_t origin_delay;
    int64_t uplink_rate;
    int64_t lan_delay;
    bool keeps_bodies; /* stores keep the bytes they are given, not only their pattern */
    bool has_loops;    /* as in process.h; without, a node's timers run after every input */
    /* Connections to the origin take a handshake and start slowly, and a cancelled one still
     * costs the bytes in flight. */
    bool has_round_trips;
    void (*answer)(void *context, Desktop *desktop, const OriginRequest *request,
                   OriginAnswer *answer);
    /* May be NULL. */
    void (*on_frame)(void *context, Desktop *from, const PeerMessage *message, size_t size);
    /* Told why each source is started or stopped. May be NULL. */
    void (*on_choice)(void *context, Desktop *desktop, const char *action, const char *reason,
                      Extent range);
    void *context;
} WorldConfig;

struct World {
    WorldConfig config;
    Timers timers;
    int64_t now;
    uint64_t chance;
    List desktops;
    List active; /* those whose invariants are to be checked after this event */
    size_t desktop_count;
    const Key *group; /* of desktops that start from now on, or NULL */
    List uplink_queue;
    Timer uplink;
    int64_t uplink_free_at; /* microseconds */
    int64_t uplink_bytes;
    int64_t origin_requests;
    uint8_t *scratch;
};

typedef enum {
    PROCESS_WAITING, /* input comes before its timers */
    PROCESS_RUNNING,
} ProcessPhase;

typedef struct {
    Timers timers;
    Timer turn;
    ProcessPhase phase;
    int64_t runs_at; /* and no sooner */
} Process;

struct Desktop {
    World *world;
    List member;
    List active_member;
    size_t number;
    NodeConfig config;
    Node *node; /* NULL while it is off */
    Process process;
    int64_t turn_time; /* a turn of its loop takes up to this long */
    SimStore *store;
    List wires;
    List visits;
    size_t operations; /* of its origin and its store, under way */
    size_t idle_connections;
    int64_t clock_offset;
    int64_t lan_rate;
    int64_t lan_free_at; /* microseconds */
    int64_t store_delay;
    int64_t next_read_delay; /* on top of that, once */
    bool store_fails;
    bool cut_off; /* its frames are held back, both ways */
    bool is_stopping;
    bool is_walled;     /* no link to it can be dialled */
    Desktop *bootstrap; /* or NULL */
    Text dials;         /* addresses */
    Timer dial;
    void *owner;
};
