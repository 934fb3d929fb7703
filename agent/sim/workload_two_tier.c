#include "sim/workload_two_tier.h"

#include "base/alloc.h"
#include "base/text.h"
#include "sim/draw.h"
#include "sim/world.h"

#define REQUESTS_PER_SECOND 100
#define RECURRENCE 0.8
#define CACHEABLE_SHARE 0.8

typedef struct {
    double public_share;
    double active_share; /* the newest part of a pool, which alone is asked for again */
    int64_t hot_every;   /* one object in so many is hot */
    double hot_share;    /* of the repeated requests */
    int64_t pool_mates;  /* how many others share a client's own pool */
} Model;

static const Kind kinds[] = {
    {".jpg", "image/jpeg", 650},
    {".html", "text/html", 150},
    {".bin", "application/octet-stream", 5},
    {".txt", "text/plain", 195},
};

typedef struct {
    Trace trace;
    Model model;
    uint64_t seed;
    uint64_t chance;
    int64_t clients;
    double elapsed;
    Text url;
    int64_t pool_sizes[]; /* each client's, then the public one */
} TwoTier;

static int64_t draw_object(TwoTier *workload, int64_t *pool_size) {
    const Model *model = &workload->model;
    if (!*pool_size || draw_fraction(&workload->chance) >= RECURRENCE)
        return (*pool_size)++;
    int64_t oldest = (int64_t)((double)*pool_size * (1 - model->active_share));
    int64_t object = oldest + draw_below(&workload->chance, *pool_size - oldest);
    bool hot = draw_fraction(&workload->chance) < model->hot_share;
    return hot ? object - object % model->hot_every : object;
}

static bool next(Trace *trace, Access *access) {
    TwoTier *workload = OWNER_OF(trace, TwoTier, trace);
    workload->elapsed += draw_gap(&workload->chance, REQUESTS_PER_SECOND);
    int64_t client = draw_below(&workload->chance, workload->clients);
    bool is_public = draw_fraction(&workload->chance) < workload->model.public_share;
    int64_t pool = is_public ? workload->clients : client / (workload->model.pool_mates + 1);
    int64_t object = draw_object(workload, &workload->pool_sizes[pool]);
    /* An object's traits follow from its name, so none has to be remembered. */
    uint64_t name = (uint64_t)(object * (workload->clients + 1) + pool);
    uint64_t traits = chance_next(&name) ^ workload->seed;
    const Kind *kind = draw_kind(&traits, kinds, COUNT_OF(kinds));
    bool cacheable = draw_fraction(&traits) < CACHEABLE_SHARE;
    text_truncate(&workload->url, 0);
    text_printf(&workload->url, "http://server.example/%lld/%lld%s", (long long)pool,
                (long long)object, kind->ending);
    *access = (Access){
        .time = WORKLOAD_START + (int64_t)workload->elapsed,
        .client = client,
        .url = text_span(&workload->url),
        .type = span_of(kind->type),
        .rule = cacheable ? REUSE_RULE_FOR_EVER : REUSE_RULE_NO_STORE,
        .size = draw_size(&traits),
        .modified_at = WORKLOAD_START - TRACE_FIRST_AGE,
    };
    return true;
}

static void free_trace(Trace *trace) {
    TwoTier *workload = OWNER_OF(trace, TwoTier, trace);
    text_deinit(&workload->url);
    free(workload);
}

static Trace *two_tier_new(Model model, uint64_t seed, int64_t clients) {
    TwoTier *workload = alloc_zeroed(sizeof(TwoTier) + (size_t)(clients + 1) * sizeof(int64_t));
    workload->trace = (Trace){.next = next, .free = free_trace};
    workload->model = model;
    workload->seed = workload->chance = seed;
    workload->clients = clients;
    return &workload->trace;
}

Trace *two_tier_1_trace_new(uint64_t seed, int64_t clients) {
    Model model = {.public_share = 0.5, .active_share = 0.3, .hot_every = 100, .hot_share = 0.1};
    return two_tier_new(model, seed, clients);
}

Trace *communities_trace_new(uint64_t seed, int64_t clients) {
    Model model = {.public_share = 0.5,
                   .active_share = 0.3,
                   .hot_every = 100,
                   .hot_share = 0.1,
                   .pool_mates = 4};
    return two_tier_new(model, seed, clients);
}

Trace *two_tier_2_trace_new(uint64_t seed, int64_t clients) {
    Model model = {.public_share = 1, .active_share = 1, .hot_every = 20, .hot_share = 0.15};
    return two_tier_new(model, seed, clients);
}
