#include "host/status.h"

json_t *status_text(const char *string) {
    Text printable = {0};
    text_add_printable(&printable, span_of(string));
    json_t *text = json_string(text_string(&printable));
    text_deinit(&printable);
    return text;
}

static json_t *peers_of(const Agent *agent) {
    json_t *list = json_array();
    LIST_EACH (peer, &node_peers(agent->node)->up, Peer, member) {
        Text id = {0};
        text_add_hex(&id, peer->id.bytes, sizeof peer->id.bytes);
        const char *via = peer->discovered          ? "mdns"
                          : peer_spans(peer)        ? "span"
                          : peer_is_neighbour(peer) ? "neighbour"
                          : peer->aside             ? "direct"
                          : peer->dialled           ? "configured"
                                                    : "incoming";
        json_array_append_new(list, json_pack("{ss so so ss sb}", "id", id.data, "name",
                                              status_text(peer->name), "address",
                                              status_text(link_address(peer->link)), "via", via,
                                              "shunned", peer_is_shunned(peer, false)));
        text_deinit(&id);
    }
    return list;
}

static json_t *discovery_of(const Agent *agent) {
    if (!agent->discovery)
        return json_pack("{ss ss}", "state", "off", "reason", "the discovery setting is off");
    const char *problem = networks_are_all_foreign(&agent->networks)
                              ? "no network here is trusted (see `nearcache network`)"
                              : discovery_problem(agent->discovery);
    Census census = dialler_census(&agent->dialler);
    return json_pack("{ss so si si}", "state", problem ? "unavailable" : "running", "reason",
                     problem ? status_text(problem) : json_null(), "unreachable",
                     (int)census.unreachable, "other_groups", (int)census.strangers);
}

static json_t *lookup_of(const Agent *agent) {
    static const char *const names[] = {
        "auto", "flood", "directed", "digest", "inter-q-intra-s", "inter-s-intra-q", "adc"};
    const Peers *peers = node_peers(agent->node);
    const Campus *campus = node_campus(agent->node);
    const Peer *other = campus_spanner(campus);
    bool spanning = peers->role & PEER_ROLE_SPANNING;
    const char *spanner = other ? other->name : spanning ? peers->name : NULL;
    return json_pack("{ss ss sb so sb si}", "setting", names[peers->lookup], "scheme",
                     names[peers_scheme(peers)], "spanning", spanning, "spanning_peer",
                     spanner ? status_text(spanner) : json_null(), "beyond_subnet",
                     spanner && !(peers->role & PEER_ROLE_LONELY), "contacts", (int)campus->count);
}

static json_t *networks_of(const Agent *agent) {
    static const char *const kinds[] = {"lan", "vpn", "container"};
    const Interfaces *interfaces = &agent->networks.interfaces;
    json_t *list = json_array();
    for (size_t i = 0; i < interfaces->count; i++) {
        const Network *network = &interfaces->networks[i];
        if (network->kind != NETWORK_LOOPBACK)
            json_array_append_new(
                list, json_pack("{so so ss? ss sb}", "interface", status_text(network->interface),
                                "subnet", status_text(network->subnet), "gateway",
                                network->gateway_mac[0] ? network->gateway_mac : NULL, "kind",
                                kinds[network->kind], "trusted", network->trusted));
    }
    return list;
}

json_t *status_of_group(const Agent *agent) {
    if (agent->group.state != GROUP_MEMBER)
        return json_null();
    char *fingerprint = group_fingerprint(&agent->group.key);
    json_t *text = json_string(fingerprint);
    free(fingerprint);
    return text;
}

json_t *status_of_https_hosts(const Agent *agent) {
    json_t *list = json_array();
    for (Span rest = text_span(&agent->proxy.authority.hosts); rest.size;) {
        Span host = span_cut(&rest, '\n');
        json_array_append_new(list, json_stringn(host.data, host.size));
    }
    return list;
}

static void add_problem(void *list, const char *problem) {
    if (problem)
        json_array_append_new(list, status_text(problem));
}

typedef struct {
    const char *name;
    int64_t value;
} Count;

static json_t *counts_of(const Count *counts) {
    json_t *object = json_object();
    for (; counts->name; counts++)
        json_object_set_new(object, counts->name, json_integer(counts->value));
    return object;
}

static void add_counts(json_t *status, const Agent *agent, const NodeStatus *node) {
    const History *history = &agent->history;
    const Count bytes[] = {{"local", node->bytes.local},          {"peer", node->bytes.peer},
                           {"origin", node->bytes.origin},        {"served", node->bytes.served},
                           {"tunnelled", agent->proxy.tunnelled}, {0}};
    const Count saved[] = {{"today", history_saved_today(history)},
                           {"total", history_saved(&history->total)},
                           {"since", history->total.start},
                           {0}};
    const Count missed[] = {{"first", node->missed[MISS_FIRST]},
                            {"changed", node->missed[MISS_CHANGED]},
                            {"reload", node->missed[MISS_RELOAD]},
                            {"personal", node->missed[MISS_PERSONAL]},
                            {"uncacheable", node->missed[MISS_UNCACHEABLE]},
                            {"unverified", node->missed[MISS_UNVERIFIED]},
                            {"alone", node->missed[MISS_ALONE]},
                            {"slower", node->missed[MISS_SLOWER]},
                            {0}};
    const Count requests[] = {{"all", agent->diagnostics.requests},
                              {"browsers", agent->diagnostics.browser_requests},
                              {0}};
    const Count queries[] = {{"sent", node->queries.sent},
                             {"received", node->queries.received},
                             {"duplicates", node->queries.duplicates},
                             {"forwarded", node->queries.forwarded},
                             {0}};
    const Count multi[] = {{"uploads", (int64_t)node->uploads},
                           {"downloads", (int64_t)node->downloads},
                           {"fetches", (int64_t)node->fetches},
                           {"tunnels", (int64_t)list_count(&agent->proxy.tunnels)},
                           {0}};
    const Count rejected[] = {
        {"mismatches", node->mismatches}, {"throttled", node->throttled}, {0}};
    json_object_set_new(status, "bytes", counts_of(bytes));
    json_object_set_new(status, "saved", counts_of(saved));
    json_object_set_new(status, "missed", counts_of(missed));
    json_object_set_new(status, "requests", counts_of(requests));
    json_object_set_new(status, "queries", counts_of(queries));
    json_object_set_new(status, "transfers", counts_of(multi));
    json_object_set_new(status, "rejected", counts_of(rejected));
    json_object_set_new(status, "lines", json_integer((json_int_t)node->lines));
}

static void add_store_and_problems(json_t *status, const Agent *agent) {
    StoreStatus store = store_status(agent->store);
    json_t *stored = counts_of((Count[]){{"bytes", store.bytes},
                                         {"limit", store.limit},
                                         {"objects", store.objects},
                                         {"pending_writes", store.pending_writes},
                                         {0}});
    json_object_set_new(stored, "directory", status_text(agent->settings->cache_directory));
    json_object_set_new(status, "store", stored);
    json_t *problems = json_array();
    add_problem(problems, store.problem);
    add_problem(problems, agent->group.problem);
    add_problem(problems, agent->proxy.problem);
    if (agent->settings->lookup == LOOKUP_ADC && agent->group.state != GROUP_MEMBER)
        add_problem(problems,
                    "lookup = adc needs a group (see `nearcache group`). Until then it is auto.");
    dialler_report(&agent->dialler, add_problem, problems);
    json_object_set_new(status, "problems", problems);
}

json_t *status_of(Agent *agent) {
    agent_count_bytes(agent);
    NodeStatus node = node_status(agent->node);
    const char *not_uploading = agent_why_not_uploading(agent);
    const char *parent = settings_parent_address(multi_parent(agent->multi));
    int port = agent->acceptor.count ? agent->acceptor.port : 0;
    int64_t wanted_port = agent->settings->peer_port;
    json_t *status = json_object();
    char *address = proxy_address(&agent->proxy);
    json_object_set_new(status, "version", json_string(NEARCACHE_VERSION));
    json_object_set_new(status, "name", status_text(agent->settings->name));
    json_object_set_new(status, "listen", json_string(address));
    json_object_set_new(status, "parent_proxy", parent ? status_text(parent) : json_null());
    json_object_set_new(status, "peer_port", json_integer(port));
    json_object_set_new(status, "peer_port_taken",
                        json_boolean(port && wanted_port && port != wanted_port));
    json_object_set_new(status, "anonymous_only", json_boolean(node.anonymous_only));
    json_object_set_new(status, "paused", json_boolean(node.paused));
    json_object_set_new(status, "peers", peers_of(agent));
    json_object_set_new(status, "discovery", discovery_of(agent));
    json_object_set_new(status, "lookup", lookup_of(agent));
    json_object_set_new(status, "networks", networks_of(agent));
    json_object_set_new(status, "group", status_of_group(agent));
    json_object_set_new(status, "https", json_pack("{so}", "hosts", status_of_https_hosts(agent)));
    json_object_set_new(status, "uploading",
                        json_pack("{sb ss?}", "allowed", !not_uploading, "reason", not_uploading));
    json_object_set_new(status, "clock_skew",
                        json_integer(diagnostics_clock_skew(&agent->diagnostics) / SECOND));
    add_counts(status, agent, &node);
    add_store_and_problems(status, agent);
    free(address);
    return status;
}

json_t *status_with_history(Agent *agent) {
    json_t *status = status_of(agent);
    json_t *history = json_array();
    for (size_t i = 0; i < agent->history.count; i++) {
        const HistoryRow *hour = &agent->history.hours[i];
        json_array_append_new(history,
                              counts_of((Count[]){{"start", hour->start},
                                                  {"local", hour->bytes[HISTORY_LOCAL]},
                                                  {"peer", hour->bytes[HISTORY_PEER]},
                                                  {"origin", hour->bytes[HISTORY_ORIGIN]},
                                                  {"served", hour->bytes[HISTORY_SERVED]},
                                                  {"tunnelled", hour->bytes[HISTORY_TUNNELLED]},
                                                  {0}}));
    }
    json_object_set_new(status, "history", history);
    return status;
}

json_t *status_of_tunnels(const Agent *agent, uid_t user) {
    json_t *list = json_array();
    for (size_t i = 0; i < TUNNELLED_HOSTS_KEPT; i++) {
        const TunnelledHost *host = &agent->diagnostics.hosts[i];
        if (!host->bytes || host->user != user)
            continue;
        size_t place = 0;
        while (json_integer_value(json_object_get(json_array_get(list, place), "bytes")) >
               host->bytes)
            place++;
        json_array_insert_new(list, place,
                              json_pack("{so sI}", "host", status_text(host->host), "bytes",
                                        (json_int_t)host->bytes));
    }
    return list;
}

json_t *status_with_object(Agent *agent, const ObjectStatus *object) {
    json_t *facts =
        json_pack("{sI sb}", "replicas", (json_int_t)object->replicas, "held", object->held);
    if (object->held)
        json_object_update_new(facts, json_pack("{sb sb sb sI sI sI}", "whole", object->whole,
                                                "fresh", object->fresh, "guessed", object->guessed,
                                                "bytes", (json_int_t)object->size, "age",
                                                (json_int_t)(object->age / SECOND), "lifetime",
                                                (json_int_t)(object->lifetime / SECOND)));
    json_t *status = status_of(agent);
    json_object_set_new(status, "object", facts);
    return status;
}
