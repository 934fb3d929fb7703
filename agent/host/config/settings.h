/* Every setting: its name, its default and how its value is read. The commands run, doctor and
 * simulate fill a Settings, which does not change while the agent runs. */
#pragma once

#include "node/node.h"

typedef struct {
    char **items;
    size_t count;
    size_t capacity;
} Strings;

typedef struct {
    char *listen_address;
    int64_t listen_port;
    char *cache_directory;
    int64_t cache_size; /* -1 for a share of the disk */
    int64_t object_size_max;
    int64_t memory_size;
    Strings peers;
    int64_t peer_port;
    bool discovery;
    bool dedicated; /* listen = off */
    bool aloof;     /* bootstrap = off */
    bool fetch_for_peers;
    Strings bootstrap;
    char *bootstrap_domain;
    int64_t span_links_max;
    int64_t lookup;
    int64_t neighbours; /* -1 for auto */
    int64_t neighbour_policy;
    int64_t explore_percent;
    int64_t explore_hops;
    Strings fetch_allow;
    int64_t adc_hashes;
    int64_t query_ttl;
    int64_t query_ttl_most;
    int64_t verified_only;
    bool upload_on_battery;
    bool upload_on_metered;
    char *apt_lists;
    bool anonymous_only;
    Strings never_share;
    char *parent_proxy;
    int64_t uploads_max;
    int64_t upload_limit;
    int64_t preference;
    int64_t coherency;
    int64_t replacement;
    Lifetimes lifetimes;
    char *name;
    bool log_urls;
    int64_t client_timeout;
    int64_t origin_timeout;
} Settings;

void settings_init(Settings *settings);
void settings_deinit(Settings *settings);

/* For a node whose store holds `cache_size` bytes. It points into `settings`. */
NodeConfig settings_node_config(const Settings *settings, int64_t cache_size);

/* These return a message that the caller frees, or NULL. */
char *settings_set(Settings *settings, Span key, Span value);
/* For settings that contradict each other. */
char *settings_check(const Settings *settings);

/* HOST:PORT of a parent proxy's URL, without its password; NULL for NULL. */
const char *settings_parent_address(const char *url);
