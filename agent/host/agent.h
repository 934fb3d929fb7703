/* The running agent: a node, the real things behind its ports, and the switches that outlast a run.
 * Only the loop's thread uses it. run.c makes it, control.c changes it, and status.c reads it. */
#pragma once

#include "host/catalog/catalog.h"
#include "host/peers/acceptor.h"
#include "host/peers/bootstrap.h"
#include "host/proxy/origin.h"
#include "host/proxy/proxy.h"
#include "host/stats/history.h"
#include "host/store/store.h"
#include "host/sys/activity_timer.h"
#include "host/sys/paths.h"
#include "host/sys/power.h"

typedef struct {
    Listener *listener;
    ControlAddress address;
    List sessions;
} Control;

typedef struct {
    const Settings *settings;
    Loop loop;
    Node *node;
    Store *store;
    Multi *multi;
    Origin origin;
    Proxy proxy;
    Links links;
    Catalog *catalog;
    Networks networks;
    Group group;
    Acceptor acceptor;
    Power *power;
    Dialler dialler;
    Bootstrap bootstrap;
    LinkPort link_port;
    Discovery *discovery; /* NULL if it is off */
    Control control;
    Diagnostics diagnostics;
    History history;
    ActivityTimer activity;
    Timer watchdog;
    uv_signal_t signals[2];
    Timer overdue;
} Agent;

/* Steps of starting, which bring back what earlier runs have kept. */
void agent_load_switches(Agent *agent);
void agent_load_parent(Agent *agent);
void agent_join_peers(Agent *agent);

/* Brings listeners, links and announcements into line with the networks and the group. */
void agent_follow_networks(void *agent);

/* These also keep the change for later runs. They return why they could not, or NULL; the caller
 * frees it. */
char *agent_set_anonymous_only(Agent *agent, bool on);
char *agent_set_paused(Agent *agent, bool paused);
/* With `key` NULL, leaves the group. */
char *agent_set_group(Agent *agent, const Key *key);

/* With `url` NULL, has none. */
char *agent_set_parent(Agent *agent, const char *url);

/* Brings the history up to date. */
void agent_count_bytes(Agent *agent);
/* Why the agent does not upload, or NULL if it does. */
const char *agent_why_not_uploading(const Agent *agent);
