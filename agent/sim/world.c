#include "sim/world.h"

#include "base/number.h"
#include "node/invariants.h"
#include "sim/sim_store.h"
#include "sim/uplink.h"

int64_t world_below(World *world, int64_t bound) {
    return chance_below(&world->chance, bound);
}

World *world_new(const WorldConfig *config) {
    World *world = NEW(World);
    world->config = *config;
    world->now = 1;
    world->chance = config->seed;
    world->uplink.fire = uplink_on_free;
    world->scratch = alloc_raw(CHUNK_SIZE);
    timers_init(&world->timers);
    list_init(&world->desktops);
    list_init(&world->active);
    list_init(&world->uplink_queue);
    return world;
}

void world_free(World *world) {
    /* All at once, or those that are left would keep mending their links. */
    LIST_EACH (desktop, &world->desktops, Desktop, member) {
        desktop->is_stopping = true;
        desktop_unlink(desktop, NULL);
    }
    LIST_EACH (desktop, &world->desktops, Desktop, member)
        desktop_stop(desktop);
    world_run_until(world, world->now + HOUR);
    LIST_EACH (desktop, &world->desktops, Desktop, member) {
        sim_store_free(desktop->store);
        process_deinit(desktop);
        free(desktop);
    }
    timers_deinit(&world->timers);
    free(world->scratch);
    free(world);
}

bool world_step(World *world, int64_t time) {
    if (world->config.has_loops) {
        LIST_EACH (desktop, &world->desktops, Desktop, member)
            process_schedule(desktop);
    }
    int64_t next = timers_next(&world->timers);
    world->now = max64(world->now, min64(next, time));
    bool fired = timers_fire(&world->timers, min64(world->now, time));
    while (!list_is_empty(&world->active)) {
        const Desktop *desktop = LIST_SHIFT(&world->active, Desktop, active_member);
        if (desktop->node)
            invariants_check(desktop->node);
    }
    return fired;
}

void world_run_until(World *world, int64_t time) {
    while (world_step(world, time))
        continue;
}

int64_t world_wall(const World *world) {
    return world->config.start_time + world->now;
}

/* A node that does anything reads the clock, so this tells which nodes an event has reached. */
static int64_t now_of(void *context) {
    Desktop *desktop = context;
    if (!list_is_linked(&desktop->active_member))
        list_append(&desktop->world->active, &desktop->active_member);
    return desktop->world->now;
}

static int64_t wall_of(void *context) {
    const Desktop *desktop = context;
    return world_wall(desktop->world) + desktop->clock_offset;
}

static void random_of(void *context, void *bytes, size_t size) {
    for (size_t done = 0; done < size; done += 8) {
        uint64_t word = chance_next(&((Desktop *)context)->world->chance);
        memcpy((char *)bytes + done, &word, size - done < 8 ? size - done : 8);
    }
}

static void trace_of(void *context, const char *action, const char *reason, Extent range) {
    Desktop *desktop = context;
    const WorldConfig *config = &desktop->world->config;
    config->on_choice(config->context, desktop, action, reason, range);
}

Desktop *desktop_new(World *world, const NodeConfig *config, int64_t cache_size) {
    Desktop *desktop = NEW(Desktop);
    desktop->world = world;
    desktop->number = world->desktop_count++;
    desktop->config = *config;
    desktop->store = sim_store_new(desktop, cache_size);
    process_init(desktop);
    list_init(&desktop->wires);
    list_init(&desktop->visits);
    list_append(&world->desktops, &desktop->member);
    desktop_start(desktop);
    return desktop;
}

void desktop_start(Desktop *desktop) {
    Ports ports = {
        .env = {process_timers(desktop), desktop, now_of, wall_of, random_of},
        .link = &wire_port,
        .client = &visit_port,
        .origin = &uplink_port,
        .origin_context = desktop,
        .store = &sim_store_port,
        .store_context = desktop->store,
        .link_context = desktop,
        .trace = desktop->world->config.on_choice ? trace_of : NULL,
    };
    desktop->node = node_new(&desktop->config, &ports);
    desktop->dial.fire = desktop_on_dial;
    Address address = desktop_address(desktop);
    node_set_address(desktop->node, &address);
    node_set_group(desktop->node, desktop->world->group);
    desktop_set_bootstrap(desktop, desktop->bootstrap);
}

void desktop_stop(Desktop *desktop) {
    World *world = desktop->world;
    Node *node = desktop->node;
    if (!node)
        return;
    while (!list_is_empty(&desktop->visits))
        visit_abort(LIST_FIRST(&desktop->visits, Visit, member));
    desktop->is_stopping = true;
    desktop->process.runs_at = 0;
    timer_cancel(&world->timers, &desktop->process.turn);
    desktop_unlink(desktop, NULL);
    node_stop(node);
    do
        world_run_until(world, world->now + 1);
    while (desktop->operations || !list_is_empty(&desktop->wires));
    timer_cancel(&world->timers, &desktop->dial);
    text_deinit(&desktop->dials);
    desktop->is_stopping = false;
    desktop->idle_connections = 0;
    desktop->node = NULL;
    node_free(node);
}

void desktop_replace(Desktop *desktop) {
    size_t count;
    LastingLink *links = desktop_lasting_links(desktop, &count);
    desktop_stop(desktop);
    sim_store_clear(desktop->store);
    desktop_start(desktop);
    for (size_t i = 0; i < count; i++)
        desktops_link(desktop, links[i].other, links[i].kind);
    free(links);
}
