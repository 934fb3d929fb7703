#include "room_parts.h"

#include "base/number.h"
#include "sim/sim_store.h"
#include "sim/topology.h"

#include <stdarg.h>
#include <stdio.h>

void room_trace(const Room *room, const Desktop *desktop, const char *format, ...) {
    if (!room->is_traced)
        return;
    va_list arguments;
    va_start(arguments, format);
    printf("%lld: desktop %zu ", (long long)room->world->now, desktop->number);
    vprintf(format, arguments);
    putchar('\n');
    fflush(stdout);
    va_end(arguments);
}

void room_violate(Room *room, const char *what) {
    if (room->violation)
        return;
    room->violation = what;
    if (room->is_traced)
        printf("%lld: VIOLATION: %s\n", (long long)room->world->now, what);
}

static void on_frame(void *context, Desktop *from, const PeerMessage *message, size_t size) {
    Room *room = context;
    if (message->type > PEER_PING)
        room_trace(room, from, "sends type %d, %zu bytes, offset %lld, reason %lld", message->type,
                   size, (long long)message->offset, (long long)message->reason);
    WireBytes heads = message->lines;
    for (PeerLine line; !room->world->group && peer_line_take(&heads, &line);) {
        for (const File *file = room->files; line.id.size && file < room->files + room->file_count;
             file++) {
            if (file->kind == FILE_PRIVATE && line.state == PEER_LINE_HELD &&
                memcmp(line.id.data, &file->id, sizeof(Id)) == 0)
                room_violate(room, "a private response was gossiped");
        }
    }
    if (message->url.size && !(from->config.fetch_for_peers && room->world->group))
        room_violate(room, "a URL crossed the LAN");
    if (message->type == PEER_INVALIDATE) {
        text_truncate(&room->last_news, 0);
        uint8_t *frame = (uint8_t *)text_reserve(&room->last_news, size);
        text_commit(&room->last_news, peer_frame_encode(message, frame));
    }
    room->frames[min64(message->type, COUNT_OF(room->frames) - 1)]++;
}

static void on_choice(void *context, Desktop *desktop, const char *action, const char *reason,
                      Extent range) {
    room_trace(context, desktop, "%s (%lld-%lld): %s", action, (long long)range.start,
               (long long)range.end, reason);
}

Room *room_new(uint64_t seed, int64_t uplink_rate, int64_t origin_delay) {
    Room *room = NEW(Room);
    list_init(&room->downloads);
    room->is_traced = getenv("TRACE");
    room->scratch = alloc_raw(CHUNK_SIZE);
    room->world = world_new(&(WorldConfig){
        .seed = seed,
        .start_time = 20000 * DAY,
        .origin_delay = origin_delay,
        .uplink_rate = uplink_rate,
        .lan_delay = 1,
        .keeps_bodies = true,
        .answer = room_answer,
        .on_frame = on_frame,
        .on_choice = room->is_traced ? on_choice : NULL,
        .context = room,
    });
    return room;
}

Room *room_new_lifelike(uint64_t seed, int64_t uplink_rate, int64_t origin_delay) {
    Room *room = room_new(seed, uplink_rate, origin_delay);
    room->world->config.has_loops = true;
    room->world->config.has_round_trips = true;
    return room;
}

void room_free(Room *room) {
    world_free(room->world);
    LIST_EACH (download, &room->downloads, Download, member)
        download_free(download);
    free(room->scratch);
    text_deinit(&room->last_news);
    free(room);
}

Desktop *room_add(Room *room, const NodeConfig *config, int64_t cache_size) {
    room->cache_sizes[room->desktop_count] = cache_size;
    return room->desktops[room->desktop_count++] = desktop_new(room->world, config, cache_size);
}

void room_fill(Room *room, size_t count, int64_t lan_rate) {
    NodeConfig config = node_config_default();
    for (size_t i = 0; i < count; i++) {
        Desktop *desktop = room_add(room, &config, ENDLESS);
        desktop->lan_rate = lan_rate;
        for (size_t j = 0; j + 1 < room->desktop_count; j++)
            desktops_link(desktop, room->desktops[j], LINK_DISCOVERED);
    }
    room_run(room, 100, false);
}

void room_add_subnet(Room *room, size_t count, const NodeConfig *config, Desktop *server) {
    Desktop **first = room->desktops + room->desktop_count;
    for (size_t i = 0; i < count; i++)
        room_add(room, config, ENDLESS);
    topology_subnet(first, count);
    desktop_set_bootstrap(*first, server);
}

Desktop *room_add_liar(Room *room, File *file) {
    NodeConfig config = node_config_default();
    Desktop *liar = room_add(room, &config, ENDLESS);
    room_get(room, liar, file, NULL);
    room_run(room, HOUR, true);
    desktop_stop(liar);
    sim_store_falsify(liar->store);
    desktop_start(liar);
    file->has_liar = true;
    return liar;
}

void room_run(Room *room, int64_t duration, bool until_done) {
    enum {
        EVENTS_AT_ONE_TIME_MAX = 1000000
    };
    World *world = room->world;
    int64_t end = world->now + duration;
    int64_t events = 0;
    for (int64_t last = world->now; (!until_done || room->under_way) && world_step(world, end);
         last = world->now) {
        events = world->now == last ? events + 1 : 0;
        if (events > EVENTS_AT_ONE_TIME_MAX)
            abort(); /* a livelock, which no later step could get out of */
    }
}

const Download *room_fetch(Room *room, size_t desktop, File *file) {
    const Download *download = room_get(room, room->desktops[desktop], file, NULL);
    room_run(room, MINUTE, true);
    room_run(room, 300, false);
    return download_is_intact(download) ? download : NULL;
}

void ignore_purge(void *context, int64_t removed) {
    (void)context;
    (void)removed;
}
