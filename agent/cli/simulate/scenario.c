#include "cli/simulate/scenario.h"

#include "base/quantity.h"
#include "sim/log_trace.h"
#include "sim/workload_coherency.h"
#include "sim/workload_two_tier.h"

#define NODES_MAX 10000
#define SUBNET_SIZE_MAX 512
#define COUNT_MAX INT64_C(1000000000000)
#define USUAL_ROUND_TRIP 80

struct Input {
    const char *name;
    Trace *(*trace_new)(uint64_t seed, int64_t clients);
    int64_t nodes;
    int64_t requests;
    int64_t cache_size;
    int64_t origin_round_trip;
    Topology *topology;
    int64_t query_ttl;
};

static const Input from_log = {
    NULL, NULL, 30, ENDLESS, ENDLESS, USUAL_ROUND_TRIP, topology_subnet, DEFAULT_QUERY_TTL};

static const Input workloads[] = {
    {"coherency", coherency_trace_new, 16, 400000, 12 * MIB, 3 * SECOND, topology_sparse,
     QUERY_TTL_MAX},
    {"two-tier-1", two_tier_1_trace_new, 30, 100000, 4 * MIB, USUAL_ROUND_TRIP, topology_subnet,
     DEFAULT_QUERY_TTL},
    {"communities", communities_trace_new, 30, 100000, 4 * MIB, USUAL_ROUND_TRIP, topology_subnet,
     DEFAULT_QUERY_TTL},
    {"two-tier-2", two_tier_2_trace_new, 30, 100000, 4 * MIB, USUAL_ROUND_TRIP, topology_subnet,
     DEFAULT_QUERY_TTL},
};

static NodeConfig configure(const void *settings, int64_t cache_size) {
    return settings_node_config(settings, cache_size);
}

char *scenario_init(Scenario *scenario, const char *workload, const char *log) {
    const Input *input = workload ? NULL : &from_log;
    for (size_t i = 0; workload && i < COUNT_OF(workloads); i++) {
        if (span_is(span_of(workload), workloads[i].name))
            input = &workloads[i];
    }
    *scenario = (Scenario){.input = input, .log = log};
    settings_init(&scenario->settings);
    if (!input)
        return string_printf(
            "the workload must be coherency, two-tier-1, two-tier-2 or communities, not \"%s\"",
            workload);
    scenario->settings.query_ttl = input->query_ttl;
    scenario->plan = (ReplayPlan){
        .seed = 1,
        .nodes = input->nodes,
        .subnets = 1,
        .clients_per_node = ENDLESS,
        .requests = input->requests,
        .cache_sizes = {input->cache_size, input->cache_size + 1},
        .origin_round_trip = input->origin_round_trip,
        .topology = input->topology,
        .configure = configure,
        .context = &scenario->settings,
    };
    /* Greetings carry the name, so this computer's own would show in the overhead. */
    return settings_set(&scenario->settings, span_of("name"), span_of("desktop"));
}

void scenario_deinit(Scenario *scenario) {
    settings_deinit(&scenario->settings);
}

static char *read_number(int64_t *number, Span key, Span value, int64_t least, int64_t most) {
    *number = span_number(value, ENDLESS);
    if (*number >= least && *number <= most)
        return NULL;
    return string_printf("%.*s must be a number from %lld to %lld, not \"%.*s\"", (int)key.size,
                         key.data, (long long)least, (long long)most, (int)value.size, value.data);
}

static char *read_cache_sizes(Extent *sizes, Span value) {
    static const char random_prefix[] = "random:";
    int64_t least = span_is(value, "unlimited") ? ENDLESS : quantity_size(value);
    int64_t most = least;
    if (span_starts(value, random_prefix)) {
        Span rest = span_from(value, strlen(random_prefix));
        least = quantity_size(span_cut(&rest, '-'));
        most = quantity_size(rest);
    }
    *sizes = (Extent){least, most + 1};
    if (least >= 0 && most >= least)
        return NULL;
    return string_printf(
        "cache-size must be unlimited, a size such as 2G, or like random:1M-50M, not \"%.*s\"",
        (int)value.size, value.data);
}

char *scenario_set(Scenario *scenario, Span key, Span value) {
    ReplayPlan *plan = &scenario->plan;
    key = span_trim(key);
    value = span_trim(value);
    if (span_is(key, "nodes"))
        return read_number(&plan->nodes, key, value, 1, NODES_MAX);
    if (span_is(key, "subnets"))
        return read_number(&plan->subnets, key, value, 1, NODES_MAX);
    if (span_is(key, "churn")) {
        plan->churn_percent = quantity_percent(value);
        return plan->churn_percent >= 0
                   ? NULL
                   : string_printf("churn must be a share such as 5%%, not \"%.*s\"",
                                   (int)value.size, value.data);
    }
    if (span_is(key, "masters")) {
        plan->has_masters = span_is(value, "dedicated");
        return plan->has_masters || span_is(value, "elected")
                   ? NULL
                   : string_printf("masters must be elected or dedicated, not \"%.*s\"",
                                   (int)value.size, value.data);
    }
    if (span_is(key, "requests"))
        return read_number(&plan->requests, key, value, 1, COUNT_MAX);
    if (span_is(key, "clients-per-node"))
        return read_number(&plan->clients_per_node, key, value, 1, COUNT_MAX);
    if (span_is(key, "seed")) {
        int64_t seed = 0;
        char *mistake = read_number(&seed, key, value, 0, COUNT_MAX);
        plan->seed = (uint64_t)seed;
        return mistake;
    }
    if (span_is(key, "cache-size"))
        return read_cache_sizes(&plan->cache_sizes, value);
    /* The agent knows other spellings of cache-size. */
    scenario->settings.cache_size = -1;
    char *mistake = settings_set(&scenario->settings, key, value);
    if (scenario->settings.cache_size >= 0)
        return read_cache_sizes(&plan->cache_sizes, value);
    return mistake;
}

char *scenario_check(const Scenario *scenario) {
    const ReplayPlan *plan = &scenario->plan;
    if (plan->subnets > plan->nodes)
        return alloc_string("there cannot be more subnets than nodes");
    if (plan->nodes > plan->subnets * SUBNET_SIZE_MAX)
        return string_printf("nodes must be a number from 1 to %d for each subnet; see --subnets",
                             SUBNET_SIZE_MAX);
    return settings_check(&scenario->settings);
}

char *scenario_run(const Scenario *scenario, Tally *tally, _Atomic double *progress) {
    const ReplayPlan *plan = &scenario->plan;
    Trace *trace = scenario->input->trace_new ? scenario->input->trace_new(plan->seed, plan->nodes)
                                              : log_trace_new(scenario->log);
    *tally = replay_run(plan, trace, progress);
    char *failure = trace->failure ? alloc_string(trace->failure) : NULL;
    trace->free(trace);
    return failure;
}
