#include "node/node.h"

#include "base/number.h"
#include "node/lookup/search.h"
#include "node/news/coherency.h"
#include "node/news/inventory.h"
#include "node/object/persist.h"
#include "node/object/summary.h"
#include "node/request/context.h"
#include "node/request/request.h"
#include "node/schedule.h"
#include "node/serve/upload.h"

NodeConfig node_config_default(void) {
    return (NodeConfig){
        .name = "",
        .memory_size = DEFAULT_MEMORY_SIZE,
        .object_size_max = DEFAULT_OBJECT_SIZE,
        .query_ttl = DEFAULT_QUERY_TTL,
        .query_ttl_most = DEFAULT_QUERY_TTL_MOST,
        .uploads_max = DEFAULT_UPLOADS,
        .coherency = COHERENCY_ADAPTIVE,
        .replacement = REPLACEMENT_CW,
        .overlay = {.span_links_max = DEFAULT_SPAN_LINKS,
                    .neighbours = {-1, NEIGHBOURS_LFU, DEFAULT_EXPLORE_PERCENT,
                                   DEFAULT_EXPLORE_HOPS}},
        .lifetimes = {{DEFAULT_LIFETIME_PAGE, DEFAULT_LIFETIME_TEXT, DEFAULT_LIFETIME_IMAGE,
                       DEFAULT_LIFETIME_OTHER},
                      DEFAULT_LIFETIME_STEP},
    };
}

Node *node_new(const NodeConfig *config, const Ports *ports) {
    Node *node = NEW(Node);
    node->config = *config;
    node->ports = *ports;
    node->schedule = &schedule_hooks;
    const Env *env = node->env = &node->ports.env;
    uint64_t seed = (uint64_t)env_random_below(env, INT64_MAX);
    table_init(&node->entries, seed);
    table_init(&node->searches, seed);
    table_init(&node->downloads, seed);
    table_init(&node->uploads, seed);
    routes_init(&node->grants, seed);
    routes_init(&node->redirects, seed);
    routes_init(&node->disputed, seed);
    routes_init(&node->poisoned, seed);
    routes_init(&node->url_kinds, seed);
    list_init(&node->busy_entries);
    list_init(&node->idle_entries);
    list_init(&node->requests);
    list_init(&node->fetches);
    list_init(&node->download_list);
    list_init(&node->upload_list);
    /* Keys run in sequence, which suits the store's B-trees, from a start that no other run or
     * agent is likely to come near. */
    node->next_key = 1 + env_random_below(env, WIRE_NUMBER_MAX / 2);
    node->uplink_rate = UPLINK_RATE_GUESS;
    env->random(env->context, node->via_key.bytes, sizeof node->via_key.bytes);
    env->random(env->context, node->prefix_key.bytes, sizeof node->prefix_key.bytes);
    peers_init(&node->overlay.peers, env, ports->link, config->name);
    node->overlay.peers.port_context = ports->link_context;
    node->overlay.list_store = inventory_catch_up;
    node->overlay.context = node;
    node->config.overlay.query_ttl = config->query_ttl;
    overlay_init(&node->overlay, &node->config.overlay, schedule_on_line_changed);
    mapping_init(&node->mapping, seed);
    sealer_init(&node->sealer, env);
    return node;
}

void node_stop(Node *node) {
    LIST_EACH (request, &node->requests, Request, member) {
        if (!request->client)
            request_abort(request);
    }
}

void node_free(Node *node) {
    entries_shrink(node, 0);
    table_deinit(&node->entries);
    table_deinit(&node->searches);
    table_deinit(&node->downloads);
    table_deinit(&node->uploads);
    routes_deinit(&node->grants);
    routes_deinit(&node->redirects);
    routes_deinit(&node->disputed);
    routes_deinit(&node->poisoned);
    routes_deinit(&node->url_kinds);
    sealer_deinit(&node->sealer);
    mapping_deinit(&node->mapping);
    overlay_deinit(&node->overlay);
    free(node);
}

NodeStatus node_status(const Node *node) {
    NodeStatus status = {
        .bytes = node->bytes,
        .fetches = list_count(&node->fetches),
        .queries = node->overlay.flood.queries,
        .uploads = node->uploads.count,
        .downloads = node->downloads.count,
        .lines = node->overlay.gossip.lines.table.count,
        .mismatches = node->mismatches,
        .throttled = node->overlay.peers.throttled,
        .anonymous_only = node->anonymous_only,
        .paused = node->paused,
    };
    memcpy(status.missed, node->missed, sizeof status.missed);
    return status;
}

const Peers *node_peers(const Node *node) {
    return &node->overlay.peers;
}

const Campus *node_campus(const Node *node) {
    return &node->overlay.campus;
}

void node_set_address(Node *node, const Address *address) {
    peers_set_address(&node->overlay.peers, address);
}

void node_set_bootstrap(Node *node, bool has_bootstrap) {
    campus_set_bootstrap(&node->overlay.campus, has_bootstrap);
}

void node_remember_contact(Node *node, const Address *address) {
    campus_remember(&node->overlay.campus, address);
}

bool node_admit_tunnel(const Node *node, const HttpRequest *http, Failure *failure) {
    if (origin_fetch_would_loop(node, http))
        *failure = node_loop_failure();
    else if (node->anonymous_only)
        *failure = node_anonymous_failure();
    else
        return true;
    return false;
}

void node_forwarded_fields(const Node *node, const HttpRequest *http, const Url *url, Fields *out) {
    origin_fetch_fields(node, http, url, out);
}

void node_set_anonymous_only(Node *node, bool on) {
    node->anonymous_only = on;
    Failure failure = node_anonymous_failure();
    if (on)
        origin_fetch_fail_all(node, &failure);
}

static void set_serving(Node *node, bool *reason_not_to, bool value) {
    bool served = node_serves(node);
    *reason_not_to = value;
    if (served == node_serves(node))
        return;
    gossip_set_reach(&node->overlay.gossip, served ? 0 : node->config.query_ttl);
    peers_set_role(&node->overlay.peers, PEER_ROLE_RESTING, served);
    if (served) {
        uploads_end(node, 0);
        flood_end_relays(&node->overlay.flood, 0);
        return;
    }
    inventory_catch_up(node);
}

void node_set_paused(Node *node, bool paused) {
    set_serving(node, &node->paused, paused);
}

void node_set_uploading(Node *node, bool allowed) {
    set_serving(node, &node->uploads_barred, !allowed);
}

void node_set_metered(Node *node, bool is_metered) {
    node->is_metered = is_metered;
}

void node_set_group(Node *node, const Key *key) {
    peers_set_group(&node->overlay.peers, key);
    bloom_exchange_forget(&node->overlay.blooms);
}

/* The digest's entry if the URL has a digest, unless `by_url`. */
static Id id_for(Node *node, const Url *url, bool by_url) {
    Digest digest = {0};
    if (!by_url)
        digest_names_find(node, url, NULL, &digest);
    return entry_id_of(url, digest.kind ? &digest : NULL);
}

typedef struct {
    Entry *entry;
    Watcher watcher;
    Timer step;
    DescribeDone *done;
    void *context;
} Inquiry;

static void on_inquiry_step(Timer *timer) {
    Inquiry *inquiry = OWNER_OF(timer, Inquiry, step);
    Entry *entry = inquiry->entry;
    if (entry->state != ENTRY_LOADED)
        return;
    ObjectStatus status = {0};
    int64_t now = node_wall(entry->node);
    Demand demand = {.directives = directives_of_request(&(Fields){0}),
                     .replicas = coherency_popularity(entry)};
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill->retired || (status.whole && !fill_is_complete(fill)))
            continue;
        const Record *record = &fill->record;
        coherency_check(fill);
        status = (ObjectStatus){
            .held = true,
            .whole = fill_is_complete(fill),
            .fresh = record_reuse(record, &demand, now) == REUSE_FRESH,
            .guessed = record->guessed,
            .size = extents_size(&fill->held),
            .age = record_age(record, now),
            .lifetime = record_lifetime_among(record, demand.replicas),
        };
    }
    status.replicas = replicas_elsewhere(entry) + status.whole;
    list_remove(&inquiry->watcher.member);
    node_cancel(entry->node, timer);
    entry_release(&entry);
    inquiry->done(inquiry->context, &status);
    free(inquiry);
}

void node_describe(Node *node, const Url *url, DescribeDone *done, void *context) {
    Id id = id_for(node, url, false);
    Inquiry *inquiry = NEW(Inquiry);
    *inquiry = (Inquiry){.entry = entry_open(node, &id),
                         .step.fire = on_inquiry_step,
                         .done = done,
                         .context = context};
    entry_watch(inquiry->entry, &inquiry->watcher, &inquiry->step);
    node_soon(node, &inquiry->step);
}

/* The store no longer has the fill. Those who are reading it finish if they can. */
static void forget(Fill *fill) {
    fill->persist.has_row = false;
    fill_retire(fill);
    persist_lose(fill);
}

void node_on_evicted(Node *node, const Id *id, int64_t key, bool was_last) {
    Entry *entry = TABLE_FIND(&node->entries, id, Entry, item);
    Fill *fill = entry ? entry_find_fill(entry, key) : NULL;
    if (fill)
        forget(fill);
    else if (was_last && !(entry && entry_is_shared(entry)))
        overlay_tell(&node->overlay, id, NULL, false);
}

typedef struct {
    PurgeDone *done;
    void *context;
    int pending;
    int64_t removed;
    bool failed;
} Purge;

static void on_purged(StoreOp *op) {
    Purge *purge = op->owner;
    purge->removed += op->count;
    purge->failed |= !op->succeeded;
    if (--purge->pending)
        return;
    purge->done(purge->context, purge->failed ? -1 : purge->removed);
    free(purge);
}

/* Returns how many objects only memory had. */
static int64_t purge_entry(Entry *entry) {
    int64_t unsaved = 0;
    entry->purged_while_loading = entry->state != ENTRY_LOADED;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        unsaved += !fill->retired && !fill->persist.has_row && fill->held.count;
        forget(fill);
        fill->record.kept_home = true;
    }
    return unsaved;
}

/* With `id` NULL, everything. */
static void submit_purge(Node *node, Purge *purge, const Id *id) {
    StoreOp *op = store_op_new(id ? STORE_PURGE : STORE_PURGE_ALL, on_purged, purge);
    if (id)
        op->id = *id;
    purge->pending++;
    store_op_submit(node, op);
}

static void purge_id(Node *node, Purge *purge, const Id *id, bool may_be_told) {
    Entry *entry = TABLE_FIND(&node->entries, id, Entry, item);
    if (entry)
        purge->removed += purge_entry(entry);
    if (may_be_told && (!entry || entry->state != ENTRY_LOADED))
        overlay_tell(&node->overlay, id, NULL, false);
    submit_purge(node, purge, id);
}

void node_purge(Node *node, const Url *url, PurgeDone *done, void *context) {
    Purge *purge = NEW(Purge);
    *purge = (Purge){done, context};
    if (url) {
        Id ids[] = {id_for(node, url, true), id_for(node, url, false)};
        for (size_t i = id_equal(&ids[0], &ids[1]); i < COUNT_OF(ids); i++)
            purge_id(node, purge, &ids[i], !node_keeps_home(node, url_bare_host(url)));
        return;
    }
    LIST_EACH (entry, &node->busy_entries, Entry, member)
        purge->removed += purge_entry(entry);
    LIST_EACH (entry, &node->idle_entries, Entry, member)
        purge->removed += purge_entry(entry);
    overlay_tell(&node->overlay, NULL, NULL, false);
    submit_purge(node, purge, NULL);
}
