#include "sim/replay.h"

#include "base/crypto.h"
#include "base/number.h"
#include "sim/site.h"

#define LAN_DELAY 1
/* For greetings before the first request, and for gossip after the last. */
#define SETTLING_TIME (1 * SECOND)
#define CAMPUS_SETTLING_TIME (10 * SECOND)
/* Of a longer silence the rest passes on the wall clock alone, as if the desktops slept. */
#define IDLE_TIME_MAX (1 * HOUR)
#define UNDER_WAY_MAX 1024

typedef struct {
    World *world;
    Desktop **desktops;
    Site site;
    Tally tally;
    int64_t under_way;
    int64_t replaced; /* desktops */
} Replay;

typedef enum {
    ANSWER_NONE,
    ANSWER_LOCAL,
    ANSWER_PEER,
    ANSWER_ORIGIN
} Answerer;

typedef struct {
    Visit visit;
    Replay *replay;
    SiteObject *object;
    int64_t current_version; /* at the origin, when the client asked */
    int64_t known_version;   /* the newest that the LAN had fetched by then */
    int64_t version;
    Answerer answerer;
    bool had_copy;
    int64_t bytes;
} ForPeer;

static void answer(void *context, Desktop *desktop, const OriginRequest *request,
                   OriginAnswer *out) {
    SiteObject *object =
        site_answer(&((Replay *)context)->site, request, world_wall(desktop->world), out);
    object->fetched_for_peers += request->for_peer && out->head.response.status == 200;
}

static void on_frame(void *context, Desktop *from, const PeerMessage *message, size_t size) {
    (void)from;
    Tally *tally = &((Replay *)context)->tally;
    size_t body = message->type == PEER_DATA     ? message->sealed.size - SEAL_OVERHEAD
                  : message->type == PEER_PARCEL ? (size_t)message->offset
                                                 : 0;
    tally->hops += message->type == PEER_GET || message->type == PEER_PARCEL ? 2 : 0;
    if (message->type == PEER_DIGEST) {
        tally->whole_filters += message->flags & PEER_DIGEST_RESET;
        tally->filter_bytes += (int64_t)size;
    }
    tally->overhead_bytes += (int64_t)(size - body);
    if (message->type == PEER_PING)
        tally->keepalive_bytes += (int64_t)size;
}

static Answerer answerer_of(const char *cache_status) {
    if (strstr(cache_status, "detail=peer"))
        return ANSWER_PEER;
    bool local = strstr(cache_status, "; hit") || strstr(cache_status, "; collapsed") ||
                 strstr(cache_status, "fwd-status=304");
    return local ? ANSWER_LOCAL : ANSWER_ORIGIN;
}

static void on_head(Visit *visit, const ReplyHead *head) {
    ForPeer *for_peer = OWNER_OF(visit, ForPeer, visit);
    Fields fields = {0};
    fields_parse(&fields, head->fields);
    const char *cache_status = fields_get(&fields, "Cache-Status");
    if (head->status == 200 && cache_status) {
        for_peer->answerer = answerer_of(cache_status);
        for_peer->had_copy = strstr(cache_status, "fwd=stale");
        for_peer->version = site_version_of(&fields);
    }
    fields_deinit(&fields);
}

static void on_data(Visit *visit, Slice data) {
    OWNER_OF(visit, ForPeer, visit)->bytes += (int64_t)data.size;
}

static void count_download(Tally *tally, const ForPeer *for_peer) {
    SiteObject *object = for_peer->object;
    if (object->rule == REUSE_RULE_NO_STORE)
        return;
    bool is_news = object->fetched_version >= 0 && for_peer->version > object->fetched_version;
    tally->redownloads += is_news || for_peer->had_copy;
    tally->conditional_redownloads += for_peer->had_copy;
    object->fetched_version = max64(object->fetched_version, for_peer->version);
}

static void on_end(Visit *visit, bool whole) {
    ForPeer *for_peer = OWNER_OF(visit, ForPeer, visit);
    Tally *tally = &for_peer->replay->tally;
    tally->bytes += for_peer->bytes;
    /* What a peer has fetched for this very request is no hit. */
    if (for_peer->answerer != ANSWER_LOCAL && for_peer->object->fetched_for_peers) {
        for_peer->object->fetched_for_peers--;
        for_peer->answerer = for_peer->answerer == ANSWER_PEER ? ANSWER_ORIGIN : for_peer->answerer;
    }
    if (!whole || for_peer->answerer == ANSWER_NONE) {
        tally->failed++;
    } else if (for_peer->answerer == ANSWER_ORIGIN) {
        count_download(tally, for_peer);
    } else {
        tally->hits++;
        tally->local_hits += for_peer->answerer == ANSWER_LOCAL;
        tally->hit_bytes += for_peer->bytes;
        tally->stale += for_peer->version < for_peer->current_version;
        tally->avoidably_stale += for_peer->version < for_peer->known_version;
    }
    for_peer->replay->under_way--;
    free(for_peer);
}

static void begin_access(Replay *replay, Desktop *desktop, const Access *access) {
    SiteObject *object = site_publish(&replay->site, access);
    replay->tally.requests++;
    replay->tally.central_hits += object->rule != REUSE_RULE_NO_STORE && object->requests;
    object->requests++;
    ForPeer *for_peer = NEW(ForPeer);
    *for_peer = (ForPeer){
        .visit = {on_head, on_data, on_end},
        .replay = replay,
        .object = object,
        .current_version = object->version,
        .known_version = object->fetched_version,
    };
    replay->under_way++;
    char *url = span_copy(access->url);
    visit_begin(&for_peer->visit, desktop, "GET", url, NULL);
    free(url);
}

static void run_until_fewer(Replay *replay, int64_t under_way) {
    while (replay->under_way >= under_way && world_step(replay->world, ENDLESS))
        continue;
}

static void run_to_wall_time(World *world, int64_t time) {
    world_run_until(world, world->now + clamp64(time - world_wall(world), 0, IDLE_TIME_MAX));
    world->config.start_time += max64(time - world_wall(world), 0);
}

/* At even intervals a desktop, chosen by chance, goes down and a new, empty one takes its place. */
static void churn(Replay *replay, const ReplayPlan *plan, int64_t time) {
    World *world = replay->world;
    while (plan->churn_percent) {
        int64_t due = (replay->replaced + 1) * HOUR * 100 / (plan->churn_percent * plan->nodes);
        if (due > world->now + clamp64(time - world_wall(world), 0, IDLE_TIME_MAX))
            return;
        world_run_until(world, due);
        desktop_replace(replay->desktops[world_below(world, plan->nodes)]);
        replay->replaced++;
    }
}

static void build_lan(Replay *replay, const ReplayPlan *plan, int64_t first_request_at) {
    static const Key group = {{1}};
    World *world = world_new(&(WorldConfig){
        .seed = ~plan->seed, /* a workload draws from the seed itself */
        .start_time = first_request_at - (plan->subnets > 1 ? CAMPUS_SETTLING_TIME : SETTLING_TIME),
        .origin_delay = plan->origin_round_trip / 2,
        .lan_delay = LAN_DELAY,
        .answer = answer,
        .on_frame = on_frame,
        .context = replay,
    });
    replay->world = world;
    int64_t masters = plan->has_masters ? plan->subnets : 0;
    replay->desktops = alloc_raw((size_t)(plan->nodes + masters) * sizeof(Desktop *));
    Extent sizes = plan->cache_sizes;
    for (int64_t i = 0; i < plan->nodes + masters; i++) {
        int64_t size = sizes.start + world_below(world, sizes.end - sizes.start);
        NodeConfig config = plan->configure(plan->context, size);
        config.overlay.dedicated = i >= plan->nodes;
        world->group = config.fetch_for_peers ? &group : NULL;
        replay->desktops[i] = desktop_new(world, &config, size);
    }
    if (plan->subnets > 1 || masters)
        topology_campus(replay->desktops, (size_t)plan->nodes, (size_t)plan->subnets,
                        (size_t)masters);
    else
        plan->topology(replay->desktops, (size_t)plan->nodes);
}

Tally replay_run(const ReplayPlan *plan, Trace *trace, _Atomic double *progress) {
    Replay replay = {0};
    Access access;
    if (!trace->next(trace, &access))
        return replay.tally;
    site_init(&replay.site, plan->no_expiry);
    build_lan(&replay, plan, access.time);
    do {
        if (access.client / plan->nodes >= plan->clients_per_node)
            continue;
        run_until_fewer(&replay, UNDER_WAY_MAX);
        churn(&replay, plan, access.time);
        run_to_wall_time(replay.world, access.time);
        begin_access(&replay, replay.desktops[access.client % plan->nodes], &access);
        double share = (double)replay.tally.requests / (double)plan->requests;
        *progress = share > trace->progress ? share : trace->progress;
    } while (replay.tally.requests < plan->requests && trace->next(trace, &access));
    run_until_fewer(&replay, 1);
    world_run_until(replay.world, replay.world->now + SETTLING_TIME);

    Tally tally = replay.tally;
    tally.uplink_bytes = replay.world->uplink_bytes;
    tally.origin_requests = replay.world->origin_requests;
    tally.hops += 2 * (tally.requests + tally.origin_requests);
    tally.lines = trace->lines;
    world_free(replay.world);
    free(replay.desktops);
    site_deinit(&replay.site);
    return tally;
}
