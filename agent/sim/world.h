/* Many nodes in one process, with every port in virtual time. The same seed gives the same run. */
#pragma once

#include "node/node.h"

typedef struct World World;
typedef struct Desktop Desktop;
typedef struct SimStore SimStore;

/* A made-up body: `seed` fixes every byte from `common` on, and all bodies are alike before it. */
typedef struct {
    uint64_t seed;
    int64_t common;
} Pattern;

void pattern_write(Pattern pattern, int64_t offset, uint8_t *out, size_t size);
/* The seed of the pattern that these bytes, which lie beyond `common`, are from. */
uint64_t pattern_seed(int64_t offset, const uint8_t *data, size_t size);

/* What the origin answers. */
typedef struct {
    OriginHead head;
    Pattern pattern;
    Extent part;
    int64_t breaks_at; /* the offset at which the connection breaks, or ENDLESS */
    int64_t hangs_at;
    bool unreachable;
} OriginAnswer;

/* Rates are bytes a second, where 0 is no limit; delays are one way. */
typedef struct {
    uint64_t seed;
    int64_t start_time; /* wall clock */
    int64_t origin_delay;
    int64_t uplink_rate;
    int64_t lan_delay;
    bool keeps_bodies; /* stores keep the bytes they are given, not only their pattern */
    void (*answer)(void *context, Desktop *desktop, const OriginRequest *request,
                   OriginAnswer *answer);
    /* May be NULL. */
    void (*on_frame)(void *context, Desktop *from, const PeerMessage *message, size_t size);
    void *context;
} WorldConfig;

struct World {
    WorldConfig config;
    Timers timers;
    int64_t now;
    uint64_t chance;
    List desktops;
    size_t desktop_count;
    const Key *group; /* of desktops that start from now on, or NULL */
    List uplink_queue;
    Timer uplink;
    int64_t uplink_free_at; /* microseconds */
    int64_t uplink_bytes;
    int64_t origin_requests;
    uint8_t *scratch;
};

struct Desktop {
    World *world;
    List member;
    size_t number;
    NodeConfig config;
    Node *node; /* NULL while it is off */
    SimStore *store;
    List wires;
    List visits;
    size_t operations; /* of its origin and its store, under way */
    int64_t clock_offset;
    int64_t lan_rate;
    int64_t lan_free_at; /* microseconds */
    int64_t store_delay;
    bool store_fails;
    bool cut_off; /* its frames are held back, both ways */
    bool is_stopping;
    bool is_walled;     /* no link to it can be dialled */
    Desktop *bootstrap; /* or NULL */
    Text dials;         /* addresses */
    Timer dial;
    void *owner;
};

World *world_new(const WorldConfig *config);
void world_free(World *world);
/* Runs the next event if it is due by `time`; otherwise moves the clock there and returns false. */
bool world_step(World *world, int64_t time);
void world_run_until(World *world, int64_t time);
int64_t world_wall(const World *world);
uint64_t chance_next(uint64_t *state);
int64_t world_below(World *world, int64_t bound);

Desktop *desktop_new(World *world, const NodeConfig *config, int64_t cache_size);
void desktop_start(Desktop *desktop);
/* Ends its visits and links, and runs the world until its operations have completed. */
void desktop_stop(Desktop *desktop);

/* wire.c: links */

extern const LinkPort wire_port;
void desktops_link(Desktop *dialler, Desktop *other, LinkKind kind);
/* Starts it again with an empty store, on the same subnet and with the same named peers. */
void desktop_replace(Desktop *desktop);
Address desktop_address(const Desktop *desktop);
void desktop_set_bootstrap(Desktop *desktop, Desktop *server);
void desktop_on_dial(Timer *timer);
bool desktops_are_linked(const Desktop *a, const Desktop *b);
/* With `other` NULL, every link. */
void desktop_unlink(Desktop *desktop, const Desktop *other);
void desktop_set_cut_off(Desktop *desktop, bool cut_off);

/* uplink.c: the origin */

extern const OriginPort uplink_port;
void uplink_on_free(Timer *timer);

/* sim_store.c */

extern const StorePort sim_store_port;
SimStore *sim_store_new(Desktop *desktop, int64_t limit);
void sim_store_clear(SimStore *store);
void sim_store_free(SimStore *store);

/* visit.c: clients */

typedef struct Visit Visit;

/* Embedded in whatever makes the request, which sets the first four; `head` and `data` may be NULL.
 */
struct Visit {
    void (*head)(Visit *visit, const ReplyHead *head);
    void (*data)(Visit *visit, Slice data);
    void (*end)(Visit *visit, bool whole);
    int64_t read_rate;
    Desktop *desktop;
    List member;
    Request *request;
    Timer resume;
    bool left; /* by visit_abort */
};

extern const ClientPort visit_port;
/* Takes the contents of `fields`, which may be NULL. */
void visit_begin(Visit *visit, Desktop *desktop, const char *method, const char *url,
                 Fields *fields);
/* The client leaves; `end` is called. */
void visit_abort(Visit *visit);
