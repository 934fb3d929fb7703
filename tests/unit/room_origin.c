/* The room's origin: its files, their URLs, and its answers. */
#include "room_parts.h"

#include "base/number.h"
#include "http/date.h"
#include "http/range.h"
#include "http/validators.h"

static int number_of(const Room *room, const File *file) {
    return (int)(file - room->files);
}

static uint64_t hash_of(const char *value) {
    uint64_t hash = 0;
    for (; value && *value; value++) {
        hash += (uint8_t)*value;
        hash = chance_next(&hash);
    }
    return hash;
}

Reading reading_of(const File *file, const Desktop *desktop, const Fields *request) {
    Reading reading = {0};
    if (file->varies)
        reading.language = hash_of(fields_get(request, "Accept-Language"));
    if (file->kind == FILE_PRIVATE || file->audience == AUDIENCE_NEW_SESSION)
        reading.user = 1 + desktop->number;
    if (file->audience == AUDIENCE_COOKIE)
        reading.user += hash_of(fields_get(request, "Cookie"));
    if (file->audience == AUDIENCE_AUTHORIZATION)
        reading.user += hash_of(fields_get(request, "Authorization"));
    return reading;
}

Pattern pattern_of(const Room *room, const File *file, int version, Reading reading) {
    uint64_t state = (uint64_t)number_of(room, file) * FILE_VERSIONS_MAX + (uint64_t)version;
    state = chance_next(&state) + reading.language + reading.user;
    return (Pattern){chance_next(&state), file->common};
}

File *room_publish(Room *room, FileKind kind, int64_t size) {
    File *file = &room->files[room->file_count++];
    *file = (File){.kind = kind, .size = size, .lifetime = 3600, .servers = 1};
    char *url = room_url(room, file);
    file->id = crypto_md5(url, strlen(url));
    free(url);
    return file;
}

void room_name_by_digest(Room *room, File *file) {
    Hasher *hasher = hasher_new(DIGEST_SHA256);
    for (int64_t offset = 0; offset < file->size; offset += CHUNK_SIZE) {
        size_t size = (size_t)min64(file->size - offset, CHUNK_SIZE);
        pattern_write(pattern_of(room, file, 0, (Reading){0}), offset, room->scratch, size);
        hasher_add(hasher, room->scratch, size);
    }
    file->digest = hasher_finish(hasher);
    hasher_free(&hasher);
}

void room_change(Room *room, File *file) {
    if (file->version + 1 < FILE_VERSIONS_MAX && !file->digest.kind)
        file->replaced_at[file->version++] = room->world->now;
}

/* Those who ask at about the same time get the same expiry. */
static void sign(const Room *room, const File *file, int64_t signature, Text *url) {
    int64_t period = world_wall(room->world) / SECOND / file->signed_for;
    int64_t expiry = (period + 2) * file->signed_for;
    text_printf(url, "?Expires=%lld&Signature=%lld", (long long)expiry, (long long)signature);
}

static bool has_expired(const Room *room, const Url *url) {
    Span query = url->path;
    span_cut(&query, '=');
    return query.size &&
           span_number(span_cut(&query, '&'), ENDLESS) * SECOND <= world_wall(room->world);
}

char *room_url(const Room *room, const File *file) {
    Text url = {0};
    text_printf(&url, "http://origin.test/%s%d", file->digest.kind ? "v2/" : "",
                number_of(room, file));
    if (file->digest.kind) {
        text_add(&url, "/blobs/");
        digest_write_name(&file->digest, &url);
    }
    if (file->signed_for && !file->redirects)
        sign(room, file, 0, &url);
    return text_take(&url);
}

static File *file_at(Room *room, const Url *url) {
    Span rest = span_from(url_bare_path(url), span_starts(url->path, "/v2/") ? 4 : 1);
    return &room->files[span_number(span_cut(&rest, '/'), ROOM_FILES_MAX - 1)];
}

/* Languages share their validators, as on many real servers. */
void file_write_validators(const Room *room, const File *file, int server, Reading reading,
                           Fields *fields) {
    char *etag = string_printf("%s\"%d-%d-%llx\"", file->kind == FILE_WEAK_ETAG ? "W/" : "",
                               file->version, server, (unsigned long long)reading.user);
    if (file->kind != FILE_NO_VALIDATORS)
        fields_add(fields, "ETag", etag);
    free(etag);
    if (file->dating == DATING_NONE || reading.user)
        return;
    char date[HTTP_DATE_SIZE];
    int64_t copied_after = file->dating == DATING_BY_SERVER ? server * SECOND : 0;
    http_date_format(room->world->config.start_time - DAY + file->version * MINUTE + copied_after,
                     date);
    fields_add(fields, "Last-Modified", date);
}

static void describe(const Room *room, const File *file, Fields *fields) {
    char date[HTTP_DATE_SIZE];
    http_date_format(world_wall(room->world), date);
    fields_add(fields, "Date", date);
    char *value = string_printf("%smax-age=%lld", file->kind == FILE_PRIVATE ? "private, " : "",
                                (long long)file->lifetime);
    fields_add(fields, "Cache-Control", value);
    free(value);
    if (file->varies)
        fields_add(fields, "Vary", "Accept-Language");
    if (file->audience == AUDIENCE_NEW_SESSION)
        fields_add(fields, "Set-Cookie", "session=new");
    fields_add(fields, "Content-Type", "application/octet-stream");
}

/* Several ranges get the whole file, as from S3. */
static void answer_range(const Room *room, const File *file, const Fields *asked,
                         OriginAnswer *answer) {
    HttpResponse *response = &answer->head.response;
    int64_t now = world_wall(room->world);
    if (file->kind == FILE_NO_RANGES || file->kind == FILE_NO_LENGTH)
        return;
    if (!conditions_allow_range(asked, &response->fields,
                                validators_are_strong(&response->fields, now), now))
        return;
    Extents parts = {0};
    if (ranges_resolve(asked, file->size, &parts) == RANGES_SATISFIABLE && parts.count == 1) {
        response->status = 206;
        answer->part = parts.items[0];
        Text line = {0};
        content_range_write(&line, answer->part, file->size);
        fields_parse(&response->fields, text_span(&line));
        text_deinit(&line);
    }
    extents_deinit(&parts);
}

static void draw_fault(Room *room, const Desktop *desktop, const File *file, OriginAnswer *answer) {
    World *world = room->world;
    int64_t size = answer->part.end - answer->part.start;
    if (desktop == room->hanging)
        answer->hangs_at = file->size / 2;
    if (size && world_below(world, 100) < room->origin_faults) {
        int64_t fault = world_below(world, 3);
        answer->unreachable = fault == 0;
        *(fault == 1 ? &answer->breaks_at : &answer->hangs_at) =
            answer->part.start + world_below(world, size);
    }
}

static int server_for(Room *room, const File *file, const Desktop *desktop) {
    switch (file->servers > 1 ? file->balancing : BALANCING_BY_DESKTOP) {
    case BALANCING_BY_DESKTOP:
        return (int)(desktop->number % (size_t)file->servers);
    case BALANCING_IN_TURN:
        return (int)(file->requests % file->servers);
    default:
        return (int)world_below(room->world, file->servers);
    }
}

static void answer_get(Room *room, const Desktop *desktop, const File *file, const Fields *asked,
                       OriginAnswer *answer) {
    OriginHead *head = &answer->head;
    Reading reading = reading_of(file, desktop, asked);
    describe(room, file, &head->response.fields);
    file_write_validators(room, file, server_for(room, file, desktop), reading,
                          &head->response.fields);
    if (conditions_present(asked) &&
        conditions_unmodified(asked, &head->response.fields, world_wall(room->world))) {
        head->response.status = 304;
        return;
    }
    answer->pattern = pattern_of(room, file, file->version, reading);
    answer->part = (Extent){0, file->size};
    answer_range(room, file, asked, answer);
    head->framing = file->kind == FILE_NO_LENGTH ? FRAMING_CHUNKED : FRAMING_LENGTH;
    head->length = file->kind == FILE_NO_LENGTH ? ENDLESS : answer->part.end - answer->part.start;
    draw_fault(room, desktop, file, answer);
}

static void answer_empty(OriginHead *head, int status) {
    head->response.status = status;
    head->framing = FRAMING_LENGTH;
    head->length = 0;
}

static void redirect(const Room *room, const File *file, const Download *download,
                     OriginHead *head) {
    Text location = {0};
    text_printf(&location, "http://cdn.test/%d", number_of(room, file));
    sign(room, file, file->requests, &location);
    if (download)
        text_printf(&location, ";%d", download->number);
    answer_empty(head, 307);
    fields_add(&head->response.fields, "Location", location.data);
    text_deinit(&location);
}

void room_answer(void *context, Desktop *desktop, const OriginRequest *request,
                 OriginAnswer *answer) {
    Room *room = context;
    File *file = file_at(room, request->url);
    Download *download = download_behind(room, request);
    OriginHead *head = &answer->head;
    if (node_status(desktop->node).anonymous_only)
        room_violate(room, "an anonymous-only desktop asked the origin");
    file->requests++;
    http_response_init(&head->response, 200, span_of("OK"));
    head->length = ENDLESS;
    answer->fault_struck = download ? &download->mishaps.origin_failed : NULL;
    if (has_expired(room, request->url)) {
        answer_empty(head, 403);
        if (download)
            download->mishaps.url_expired = true;
    } else if (file->redirects && span_is(url_bare_host(request->url), "origin.test")) {
        redirect(room, file, download, head);
    } else if (strcmp(request->method, "GET") == 0) {
        answer_get(room, desktop, file, request->fields, answer);
    } else {
        room_change(room, file);
        head->response.status = 204;
        if (download)
            download->least_version = file->version;
    }
    room_trace(room, desktop, "asks the origin for file %d, download %d, range %s: %d, ETag %s",
               number_of(room, file), download ? download->number : -1,
               span_of(fields_get(request->fields, "Range")).data, head->response.status,
               span_of(fields_get(&head->response.fields, "ETag")).data);
}
