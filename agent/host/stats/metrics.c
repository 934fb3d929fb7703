#include "host/stats/metrics.h"

#include "base/alloc.h"

/* With a label, each member of the object is a series. No label's value comes from outside. */
typedef struct {
    const char *name;
    const char *member;
    const char *inner;
    const char *label;
    const char *help;
} Metric;

static const Metric metrics[] = {
    {"saved_bytes_total", "saved", "total", NULL, "Bytes kept off the uplink, in all runs"},
    {"bytes_total", "bytes", NULL, "kind", "Bytes to clients by source, and served to peers"},
    {"missed_bytes_total", "missed", NULL, "reason", "Bytes from origins, by why the LAN had none"},
    {"requests_total", "requests", "all", NULL, "Requests and tunnels of clients"},
    {"queries_total", "queries", NULL, "kind", "Queries on the LAN"},
    {"rejected_total", "rejected", NULL, "kind", "Wrong bodies and excess messages from peers"},
    {"peers", "peers", NULL, NULL, "Linked agents"},
    {"transfers", "transfers", NULL, "kind", "Transfers under way"},
    {"store_bytes", "store", "bytes", NULL, "Size of the cache"},
    {"store_limit_bytes", "store", "limit", NULL, "Limit of the cache"},
    {"store_objects", "store", "objects", NULL, "Objects in the cache"},
    {"anonymous_only", "anonymous_only", NULL, NULL, "1 in anonymous-only mode"},
    {"paused", "paused", NULL, NULL, "1 while sharing is paused"},
    {"problems", "problems", NULL, NULL, "Problems that nearcache status lists"},
};

static long long number_of(const json_t *value) {
    return json_is_array(value) ? (long long)json_array_size(value)
                                : json_integer_value(value) + json_is_true(value);
}

void metrics_write(const json_t *status, Text *out) {
    for (size_t i = 0; i < COUNT_OF(metrics); i++) {
        const Metric *metric = &metrics[i];
        json_t *value = json_object_get(status, metric->member);
        if (metric->inner)
            value = json_object_get(value, metric->inner);
        text_printf(out, "# HELP nearcache_%s %s.\n# TYPE nearcache_%s %s\n", metric->name,
                    metric->help, metric->name,
                    span_ends(span_of(metric->name), "_total") ? "counter" : "gauge");
        if (!metric->label) {
            text_printf(out, "nearcache_%s %lld\n", metric->name, number_of(value));
            continue;
        }
        const char *key = NULL;
        const json_t *member = NULL;
        json_object_foreach(value, key, member) {
            text_printf(out, "nearcache_%s{%s=\"%s\"} %lld\n", metric->name, metric->label, key,
                        number_of(member));
        }
    }
}
