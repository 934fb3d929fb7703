#include "sim/world.h"

#include "base/number.h"

/* SplitMix64 */
uint64_t chance_next(uint64_t *state) {
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
    return mixed ^ mixed >> 31;
}

int64_t world_below(World *world, int64_t bound) {
    return (int64_t)(chance_next(&world->chance) % (uint64_t)bound);
}

static uint64_t word_at(uint64_t seed, int64_t offset) {
    return seed ^ (uint64_t)(offset / 8) * UINT64_C(0x9e3779b97f4a7c15);
}

void pattern_write(Pattern pattern, int64_t offset, uint8_t *out, size_t size) {
    while (size) {
        /* Whole words, up to where the seed changes. */
        int64_t common = pattern.common / 8 * 8;
        size_t words =
            offset % 8
                ? 0
                : (size_t)min64((int64_t)size, offset < common ? common - offset : ENDLESS) / 8;
        uint64_t seed = offset < common ? 0 : pattern.seed;
        uint64_t bare = word_at(0, offset);
        for (size_t i = 0; i < words; i++, bare += word_at(0, 8))
            memcpy(out + 8 * i, &(uint64_t){seed ^ bare}, 8);
        out += 8 * words;
        offset += 8 * (int64_t)words;
        size -= 8 * words;
        uint64_t word = word_at(offset < pattern.common / 8 * 8 ? 0 : pattern.seed, offset);
        size_t skipped = (size_t)(offset % 8);
        size_t count = size < 8 - skipped ? size : 8 - skipped;
        memcpy(out, (uint8_t *)&word + skipped, count);
        out += count;
        offset += (int64_t)count;
        size -= count;
    }
}

uint64_t pattern_seed(int64_t offset, const uint8_t *data, size_t size) {
    uint8_t bare[8];
    uint8_t seed[8] = {0};
    pattern_write((Pattern){0}, offset, bare, sizeof bare);
    for (size_t i = 0; i < size && i < sizeof seed; i++)
        seed[((size_t)offset + i) % 8] = data[i] ^ bare[i];
    uint64_t number = 0;
    memcpy(&number, seed, sizeof number);
    return number;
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
        free(desktop);
    }
    timers_deinit(&world->timers);
    free(world->scratch);
    free(world);
}

bool world_step(World *world, int64_t time) {
    int64_t next = timers_next(&world->timers);
    world->now = max64(world->now, min64(next, time));
    return timers_fire(&world->timers, min64(world->now, time));
}

void world_run_until(World *world, int64_t time) {
    while (world_step(world, time))
        continue;
}

int64_t world_wall(const World *world) {
    return world->config.start_time + world->now;
}

static int64_t now_of(void *context) {
    return ((Desktop *)context)->world->now;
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

Desktop *desktop_new(World *world, const NodeConfig *config, int64_t cache_size) {
    Desktop *desktop = NEW(Desktop);
    desktop->world = world;
    desktop->number = world->desktop_count++;
    desktop->config = *config;
    desktop->store = sim_store_new(desktop, cache_size);
    list_init(&desktop->wires);
    list_init(&desktop->visits);
    list_append(&world->desktops, &desktop->member);
    desktop_start(desktop);
    return desktop;
}

void desktop_start(Desktop *desktop) {
    Ports ports = {
        .env = {&desktop->world->timers, desktop, now_of, wall_of, random_of},
        .link = &wire_port,
        .client = &visit_port,
        .origin = &uplink_port,
        .origin_context = desktop,
        .store = &sim_store_port,
        .store_context = desktop->store,
        .link_context = desktop,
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
    desktop_unlink(desktop, NULL);
    node_stop(node);
    do
        world_run_until(world, world->now + 1);
    while (desktop->operations || !list_is_empty(&desktop->wires));
    timer_cancel(&world->timers, &desktop->dial);
    text_deinit(&desktop->dials);
    desktop->is_stopping = false;
    desktop->node = NULL;
    node_free(node);
}
