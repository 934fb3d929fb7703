#include "room.h"

#include "base/number.h"
#include "http/date.h"
#include "http/range.h"
#include "http/validators.h"
#include "sim/topology.h"

#include <stdio.h>

static int index_of(const Room *room, const Desktop *desktop) {
    int index = 0;
    while (room->desktops[index] != desktop && room->desktops[index])
        index++;
    return index;
}

static void violate(Room *room, const char *what) {
    if (!room->violation)
        room->violation = what;
}

static Pattern pattern_of(const Room *room, const File *file, int version) {
    uint64_t state = (uint64_t)(file - room->files) * FILE_VERSIONS_MAX + (uint64_t)version;
    return (Pattern){chance_next(&state), file->common};
}

static void describe(const File *file, int64_t now, Fields *fields) {
    char date[HTTP_DATE_SIZE];
    http_date_format(now, date);
    fields_add(fields, "Date", date);
    char *value = string_printf("%smax-age=%lld", file->kind == FILE_PRIVATE ? "private, " : "",
                                (long long)file->lifetime);
    fields_add(fields, "Cache-Control", value);
    free(value);
    if (file->varies)
        fields_add(fields, "Vary", "Accept-Language");
    fields_add(fields, "Content-Type", "application/octet-stream");
    value = string_printf("%s\"%d\"", file->kind == FILE_WEAK_ETAG ? "W/" : "", file->version);
    if (file->kind != FILE_NO_VALIDATORS)
        fields_add(fields, "ETag", value);
    free(value);
}

static void answer_range(const File *file, const Fields *asked, OriginAnswer *answer) {
    HttpResponse *response = &answer->head.response;
    Extents parts = {0};
    if (file->kind != FILE_NO_RANGES && file->kind != FILE_NO_LENGTH &&
        conditions_allow_range(asked, &response->fields, false, 0) &&
        ranges_resolve(asked, file->size, &parts) == RANGES_SATISFIABLE) {
        response->status = 206;
        answer->part = parts.items[0];
        Text line = {0};
        content_range_write(&line, answer->part, file->size);
        fields_parse(&response->fields, text_span(&line));
        text_deinit(&line);
    }
    extents_deinit(&parts);
}

static void answer(void *context, Desktop *desktop, const OriginRequest *request,
                   OriginAnswer *answer) {
    Room *room = context;
    World *world = room->world;
    const File *file =
        &room->files[span_number(span_from(request->url->path, 1), ROOM_FILES_MAX - 1)];
    if (node_status(desktop->node).anonymous_only)
        violate(room, "an anonymous-only desktop asked the origin");
    if (getenv("TRACE"))
        printf("%lld: desktop %d asks the origin for file %d, range %s\n", (long long)world->now,
               index_of(room, desktop), (int)(file - room->files),
               span_of(fields_get(request->fields, "Range")).data);
    OriginHead *head = &answer->head;
    http_response_init(&head->response, 200, span_of("OK"));
    describe(file, world_wall(world), &head->response.fields);
    head->length = ENDLESS;
    if (strcmp(request->method, "GET") != 0) {
        head->response.status = 204;
        return;
    }
    if (fields_get(request->fields, "If-None-Match") &&
        conditions_unmodified(request->fields, &head->response.fields, 0)) {
        head->response.status = 304;
        return;
    }
    answer->pattern = pattern_of(room, file, file->version);
    answer->part = (Extent){0, file->size};
    answer_range(file, request->fields, answer);
    int64_t size = answer->part.end - answer->part.start;
    head->framing = file->kind == FILE_NO_LENGTH ? FRAMING_CHUNKED : FRAMING_LENGTH;
    head->length = file->kind == FILE_NO_LENGTH ? ENDLESS : size;
    if (desktop == room->hanging)
        answer->hangs_at = file->size / 2;
    if (size && world_below(world, 100) < room->origin_faults) {
        int64_t fault = world_below(world, 3);
        answer->unreachable = fault == 0;
        *(fault == 1 ? &answer->breaks_at : &answer->hangs_at) =
            answer->part.start + world_below(world, size);
    }
}

static void on_frame(void *context, Desktop *from, const PeerMessage *message, size_t size) {
    Room *room = context;
    if (getenv("TRACE") && message->type > PEER_PING)
        printf("%lld: desktop %d sends type %d, %zu bytes, offset %lld, reason %lld\n",
               (long long)room->world->now, index_of(room, from), message->type, size,
               (long long)message->offset, (long long)message->reason);
    WireBytes heads = message->lines;
    for (PeerLine line; !room->world->group && peer_line_take(&heads, &line);) {
        for (const File *file = room->files; line.id.size && file < room->files + room->file_count;
             file++) {
            if (file->kind == FILE_PRIVATE && line.state == PEER_LINE_HELD &&
                memcmp(line.id.data, &file->id, sizeof(Id)) == 0)
                violate(room, "a private response was gossiped");
        }
    }
    if (message->url.size && !(from->config.fetch_for_peers && room->world->group))
        violate(room, "a URL crossed the LAN");
    if (message->type == PEER_INVALIDATE) {
        text_truncate(&room->last_news, 0);
        uint8_t *frame = (uint8_t *)text_reserve(&room->last_news, size);
        text_commit(&room->last_news, peer_frame_encode(message, frame));
    }
    room->frames[min64(message->type, COUNT_OF(room->frames) - 1)]++;
}

static void on_choice(void *context, Desktop *desktop, const char *action, const char *reason,
                      Extent range) {
    const Room *room = context;
    printf("%lld: desktop %d %s (%lld-%lld): %s\n", (long long)room->world->now,
           index_of(room, desktop), action, (long long)range.start, (long long)range.end, reason);
}

Room *room_new(uint64_t seed, int64_t uplink_rate, int64_t origin_delay) {
    Room *room = NEW(Room);
    list_init(&room->downloads);
    room->world = world_new(&(WorldConfig){
        .seed = seed,
        .start_time = 20000 * DAY,
        .origin_delay = origin_delay,
        .uplink_rate = uplink_rate,
        .lan_delay = 1,
        .keeps_bodies = true,
        .answer = answer,
        .on_frame = on_frame,
        .on_choice = getenv("TRACE") ? on_choice : NULL,
        .context = room,
    });
    return room;
}

void room_free(Room *room) {
    world_free(room->world);
    LIST_EACH (download, &room->downloads, Download, member)
        free(download);
    text_deinit(&room->last_news);
    free(room);
}

Desktop *room_add(Room *room, const NodeConfig *config, int64_t cache_size) {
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

File *room_publish(Room *room, FileKind kind, int64_t size) {
    File *file = &room->files[room->file_count++];
    *file = (File){.kind = kind, .size = size, .lifetime = 3600};
    char *url = room_url(room, file);
    file->id = crypto_md5(url, strlen(url));
    free(url);
    return file;
}

void room_change(Room *room, File *file) {
    if (file->version + 1 < FILE_VERSIONS_MAX)
        file->replaced_at[file->version++] = room->world->now;
}

char *room_url(const Room *room, const File *file) {
    return string_printf("http://origin.test/%d", (int)(file - room->files));
}

static void on_head(Visit *visit, const ReplyHead *head) {
    Download *download = (Download *)visit;
    download->status = head->status;
    download->from_peer = memmem(head->fields.data, head->fields.size, "detail=peer", 11);
    if (head->status == 200)
        download->range = (Extent){0, download->file->size};
    download->position = download->range.start;
    if (download->from_peer && download->file->kind == FILE_PRIVATE)
        violate(download->room, "a private response came from a peer");
    /* Only a stand-in for a failed origin may be stale. */
    bool stands_in = memmem(head->fields.data, head->fields.size, "ttl=-", 5) ||
                     memmem(head->fields.data, head->fields.size, "ttl=0", 5);
    for (int version = 0; version < download->file->version && !stands_in; version++) {
        if (download->file->replaced_at[version] + (download->file->lifetime + 1) * SECOND <
            download->began_at)
            download->versions &= ~(UINT64_C(1) << version);
    }
}

static void on_data(Visit *visit, Slice data) {
    Download *download = (Download *)visit;
    Room *room = download->room;
    if (download->status >= 300)
        return;
    uint8_t *expected = alloc_raw(data.size);
    bool fits = false;
    for (int version = 0; version < FILE_VERSIONS_MAX; version++) {
        uint64_t bit = UINT64_C(1) << version;
        if (!(download->versions & bit) || version > download->file->version)
            continue;
        pattern_write(pattern_of(room, download->file, version), download->position, expected,
                      data.size);
        if (memcmp(expected, data.data, data.size) == 0)
            fits = true;
        else
            download->versions &= ~bit;
    }
    free(expected);
    download->position += (int64_t)data.size;
    if (!fits || download->position > download->range.end)
        violate(room, "a client got wrong, mixed or outdated bytes");
}

static void on_end(Visit *visit, bool whole) {
    Download *download = (Download *)visit;
    download->ended = true;
    download->whole = whole;
    download->ended_at = download->room->world->now;
    download->room->under_way--;
    if (whole && download->status < 300 && download->position != download->range.end)
        violate(download->room, "a cut-off body ended as if it were whole");
}

Download *room_get(Room *room, Desktop *desktop, File *file, const Extent *range) {
    Download *download = NEW(Download);
    *download = (Download){
        .visit = {on_head, on_data, on_end},
        .room = room,
        .file = file,
        .range = range ? *range : (Extent){0, file->size},
        .versions = UINT64_MAX,
        .began_at = room->world->now,
    };
    list_append(&room->downloads, &download->member);
    room->under_way++;
    Fields fields = {0};
    if (room->cache_control)
        fields_add(&fields, "Cache-Control", room->cache_control);
    if (room->field.name)
        fields_add(&fields, room->field.name, room->field.value);
    if (range) {
        char *value =
            string_printf("bytes=%lld-%lld", (long long)range->start, (long long)range->end - 1);
        fields_add(&fields, "Range", value);
        free(value);
    }
    char *url = room_url(room, file);
    visit_begin(&download->visit, desktop, "GET", url, &fields);
    free(url);
    return download;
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

bool download_is_intact(const Download *download) {
    return download->whole && download->status < 300 && !download->room->violation;
}

bool download_is_current(const Download *download) {
    uint64_t earlier = (UINT64_C(1) << download->file->version) - 1;
    return !(download->versions & earlier);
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
