/* The inside of a node, for node/ alone. */
#pragma once

#include "base/prefix.h"
#include "cache/mapping.h"
#include "cache/portal.h"
#include "node/common/config.h"
#include "node/common/counts.h"
#include "node/common/ports.h"
#include "overlay/overlay.h"
#include "overlay/seal.h"

typedef struct Entry Entry;
typedef struct Fill Fill;

/* How entries and fills, which only hold data, have the layers above them do their work. */
typedef struct {
    void (*fill_step)(Fill *fill);
    void (*fill_idle)(Fill *fill); /* nobody refers to it any more */
    void (*entry_step)(Entry *entry);
    void (*entry_loaded)(Entry *entry);
    void (*entry_idle)(Entry *entry);
} Schedule;

struct Node {
    NodeConfig config;
    Ports ports;
    const Env *env;
    const Schedule *schedule;
    bool anonymous_only;
    bool paused;
    bool uploads_barred;
    bool is_metered;
    int64_t mismatches;
    ByteCounts bytes;
    int64_t missed[MISS_KINDS];

    Table entries;
    List busy_entries;
    List idle_entries; /* the memory tier, least recently used first */
    int64_t idle_memory;
    uint64_t read_lately[MEMORY_CANDIDATES]; /* the beginnings of IDs */
    size_t late_lookups;
    int64_t next_key;
    PortalWatch portals;
    Routes redirects;
    Routes disputed; /* IDs just changed at the origin, of which peers may have old copies */
    Routes poisoned; /* IDs of which a client has just been given a wrong beginning */

    List requests;
    size_t for_peer_count;
    Mapping mapping;
    int64_t usual_size; /* of a stored object */
    int64_t sizes_seen;
    List fetches;
    Key via_key;
    PrefixKey prefix_key;
    Routes url_kinds;
    int64_t company_until; /* while peers keep asking for what we ask for, */
    int64_t company_delay; /* and how long it takes to hear of them all */
    int64_t clock_lag;     /* the most that an origin's Date was ahead, at least 1; 0 before any */
    Estimate origin_answers; /* the time to a head */
    int64_t uplink_rate;     /* bytes a second, as last seen */

    Overlay overlay;
    Sealer sealer;
    bool listing;
    Table searches;
    Routes grants;
    Table downloads;
    List download_list;
    Table uploads;
    List upload_list;
    size_t inline_bodies;
    int64_t upload_allowance; /* thousandths of a byte */
    int64_t upload_allowance_at;
};

static inline int64_t node_now(const Node *node) {
    return env_now(node->env);
}

static inline int64_t node_wall(const Node *node) {
    return env_wall(node->env);
}

static inline void node_soon(const Node *node, Timer *timer) {
    timer_soon(node->env->timers, timer);
}

static inline void node_cancel(const Node *node, Timer *timer) {
    timer_cancel(node->env->timers, timer);
}

/* Whether it answers and relays for peers. */
static inline bool node_serves(const Node *node) {
    return !node->paused && !node->uploads_barred;
}

static inline bool node_prefers_uplink(const Node *node) {
    Preference preference = node->config.preference;
    return preference == PREFER_UPLINK || (preference == PREFER_AUTO && node->is_metered);
}

/* For how long the origin can be held back in vain, and the request still be about as quick as a
 * direct one. */
int64_t node_safe_hold(const Node *node);
/* By which a pipeline's wait for peers is multiplied. The more desktops are fetching, the less of
 * the uplink each would get by giving up on the others. */
int node_patience(const Node *node);
/* Whether nothing about this host may cross the LAN. */
bool node_keeps_home(const Node *node, Span host);
Failure node_anonymous_failure(void);
Failure node_loop_failure(void);

/* `done` may be NULL. */
void store_op_submit(Node *node, StoreOp *op);
