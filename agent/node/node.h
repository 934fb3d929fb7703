/* One agent's decisions, without I/O. The host calls in here, and runs the timers of its Env after
 * every call; nearly all work happens in those. */
#pragma once

#include "node/common/config.h"
#include "node/common/counts.h"
#include "node/common/ports.h"
#include "node/request/request.h"

typedef struct {
    ByteCounts bytes;
    int64_t missed[MISS_KINDS];
    size_t fetches;
    QueryCounts queries;
    size_t uploads;
    size_t downloads;
    size_t lines;
    int64_t mismatches;
    int64_t throttled;
    bool anonymous_only;
    bool paused;
} NodeStatus;

NodeConfig node_config_default(void);
Node *node_new(const NodeConfig *config, const Ports *ports);
/* Ends the work that no client or peer is waiting for. */
void node_stop(Node *node);
/* Every request, link and operation must have ended, and the timers have run since. */
void node_free(Node *node);

NodeStatus node_status(const Node *node);
const Peers *node_peers(const Node *node);
const Campus *node_campus(const Node *node);
/* Where other subnets can reach this agent. */
void node_set_address(Node *node, const Address *address);
/* As campus_set_bootstrap and campus_remember. */
void node_set_bootstrap(Node *node, bool has_bootstrap);
void node_remember_contact(Node *node, const Address *address);

/* Switching it on also ends the fetches under way. */
void node_set_anonymous_only(Node *node, bool on);
void node_set_paused(Node *node, bool paused);
/* Without, it still takes from peers, but neither answers nor relays. */
void node_set_uploading(Node *node, bool allowed);
void node_set_metered(Node *node, bool is_metered);
/* Closes every link. `key` is NULL for no group. */
void node_set_group(Node *node, const Key *key);

/* Of the newest copy here, where there is one. */
typedef struct {
    size_t replicas; /* whole copies, here and at peers */
    bool held;
    bool whole;
    bool fresh;
    bool guessed;
    int64_t size;
    int64_t age;
    int64_t lifetime;
} ObjectStatus;

typedef void DescribeDone(void *context, const ObjectStatus *status);
void node_describe(Node *node, const Url *url, DescribeDone *done, void *context);

/* `removed` is -1 if the store could not be changed. */
typedef void PurgeDone(void *context, int64_t removed);
/* With `url` NULL, everything. */
void node_purge(Node *node, const Url *url, PurgeDone *done, void *context);
/* `was_last`: the store has no other shareable object of this URL. */
void node_on_evicted(Node *node, const Id *id, int64_t key, bool was_last);

/* NULL if there are too many; the host then closes the link. */
Peer *node_link_opened(Node *node, void *link, const Id *address, bool dialled, LinkKind kind);
/* As members_ask. */
void node_ask_for_members(Node *node);
void node_link_frame(Node *node, Peer *peer, WireBytes frame);
/* The link's backlog has shrunk. */
void node_link_drained(Node *node, const Peer *peer);
void node_link_closed(Node *node, Peer *peer);

/* For what the host relays by itself: whether `http` may go out, and with which fields. */
bool node_admit_tunnel(const Node *node, const HttpRequest *http, Failure *failure);
void node_forwarded_fields(const Node *node, const HttpRequest *http, const Url *url, Fields *out);
