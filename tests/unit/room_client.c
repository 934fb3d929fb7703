/* The room's clients. Each checks every byte that it is given. */
#include "room_parts.h"

#include "base/number.h"
#include "http/range.h"
#include "http/validators.h"

static const char referer_prefix[] = "http://client.test/";

Download *download_behind(Room *room, const OriginRequest *request) {
    const char *referer = fields_get(request->fields, "Referer");
    Span digits = span_from(span_of(referer), referer ? strlen(referer_prefix) : 0);
    /* The agent sends no Referer where it follows a redirect itself, so the target names it. */
    if (!referer) {
        digits = request->url->path;
        span_cut(&digits, ';');
    }
    int64_t number = span_number(digits, ENDLESS);
    LIST_EACH (download, &room->downloads, Download, member) {
        if (download->number == number)
            return download;
    }
    return NULL;
}

static uint64_t versions_before(int version) {
    return (UINT64_C(1) << version) - 1;
}

static void rule_out(Download *download, uint64_t versions) {
    download->versions &= ~versions;
    download->public_versions &= ~versions;
}

static void rule_out_outdated(Download *download) {
    const File *file = download->file;
    rule_out(download, versions_before(download->least_version));
    for (int version = 0; version < file->version; version++) {
        if (file->replaced_at[version] + (file->lifetime + 1) * SECOND < download->began_at)
            rule_out(download, UINT64_C(1) << version);
    }
}

static void begin_part(Download *download, const Fields *fields) {
    int64_t length = 0;
    if (!content_range_parse(fields, &download->range, &length) || length != download->file->size)
        room_violate(download->room, "a part has a wrong Content-Range");
    download->position = download->range.start;
}

static void on_head(Visit *visit, const ReplyHead *head) {
    Download *download = (Download *)visit;
    Fields fields = {0};
    fields_parse(&fields, head->fields);
    const char *how = span_of(fields_get(&fields, "Cache-Status")).data;
    room_trace(download->room, visit->desktop, "gives download %d status %d, ETag %s: %s",
               download->number, head->status, span_of(fields_get(&fields, "ETag")).data, how);
    download->status = head->status;
    download->from_peer = strstr(how, "detail=peer");
    download->is_multipart =
        span_starts(span_of(fields_get(&fields, "Content-Type")), "multipart/");
    download->position = 0;
    download->range = (Extent){0, head->status == 200 ? download->file->size : 0};
    if (head->status == 206 && !download->is_multipart)
        begin_part(download, &fields);
    if (head->status == 206 && fields_get(&download->fields, "If-Range"))
        rule_out(download, ~(UINT64_C(1) << download->resumed_version));
    if (head->status == 307)
        download->location = alloc_string(fields_get(&fields, "Location"));
    if (download->from_peer && download->reading.user && head->status < 300) {
        download->versions = 0;
        if (!download->public_versions)
            room_violate(download->room, "a personal response came from a peer");
    }
    /* Only a stand-in for a failed origin may be stale. */
    if (!strstr(how, "ttl=-") && !strstr(how, "ttl=0") && head->status < 300)
        rule_out_outdated(download);
    fields_deinit(&fields);
}

/* Those of `versions` that have these bytes at the download's position. */
static uint64_t versions_with(const Download *download, uint64_t versions, Reading reading,
                              Span bytes) {
    Room *room = download->room;
    for (int version = 0; version <= download->file->version; version++) {
        uint64_t bit = UINT64_C(1) << version;
        if (!(versions & bit))
            continue;
        pattern_write(pattern_of(room, download->file, version, reading), download->position,
                      room->scratch, bytes.size);
        if (memcmp(room->scratch, bytes.data, bytes.size) != 0)
            versions &= ~bit;
    }
    return versions;
}

/* A body that a digest names is passed on before the verdict, unless only a part was asked for. */
static bool may_be_lied_to(const Download *download) {
    const File *file = download->file;
    return file->has_liar && download->range.end - download->range.start == file->size;
}

static void check_bytes(Download *download, Span bytes) {
    Reading public = {.language = download->reading.language};
    download->versions = versions_with(download, download->versions, download->reading, bytes);
    download->public_versions = versions_with(download, download->public_versions, public, bytes);
    extents_remove(&download->missing, download->position,
                   download->position + (int64_t)bytes.size);
    download->position += (int64_t)bytes.size;
    uint64_t existing = 2 * versions_before(download->file->version) + 1;
    if ((download->versions | download->public_versions) & existing)
        return;
    if (may_be_lied_to(download))
        download->mishaps.was_lied_to = true;
    else
        room_violate(download->room, "a client got wrong, mixed or outdated bytes");
}

static void read_part_head(Download *download, char next) {
    text_add_char(&download->part_head, next);
    Span head = text_span(&download->part_head);
    if (!span_ends(head, "\r\n\r\n"))
        return;
    Fields fields = {0};
    fields_parse(&fields, span_trim(span_from(head, 2)));
    begin_part(download, &fields);
    fields_deinit(&fields);
    text_truncate(&download->part_head, 0);
}

static void on_data(Visit *visit, Slice data) {
    Download *download = (Download *)visit;
    Span rest = {(const char *)data.data, data.size};
    while (rest.size && download->status < 300) {
        int64_t room_left = min64(download->range.end - download->position, CHUNK_SIZE);
        size_t size = (size_t)clamp64(room_left, 1, (int64_t)rest.size);
        if (room_left)
            check_bytes(download, (Span){rest.data, size});
        else if (download->is_multipart)
            read_part_head(download, rest.data[0]);
        else
            room_violate(download->room, "a body was too long");
        rest = span_from(rest, size);
    }
}

static void request(Download *download, Desktop *desktop, const char *url) {
    Fields fields = {0};
    fields_add_all(&fields, &download->fields);
    download->status = 0;
    room_trace(download->room, desktop, "begins download %d: %s %s, range %s, If-Range %s",
               download->number, download->method, url, span_of(fields_get(&fields, "Range")).data,
               span_of(fields_get(&fields, "If-Range")).data);
    visit_begin(&download->visit, desktop, download->method, url, &fields);
}

static void load_next(Room *room, Desktop *desktop, Page *page) {
    if (page->next < page->end)
        room_get(room, desktop, page->next++, NULL)->page = page;
}

static void check_whole(Download *download) {
    Room *room = download->room;
    if (download->status == 204) {
        room->posts[download->visit.desktop->number] =
            (Post){download->file, download->least_version, download->ended_at};
    } else if (download->position != download->range.end || download->missing.count) {
        room_violate(room, "a cut-off body ended as if it were whole");
    } else if (download->mishaps.was_lied_to) {
        room_violate(room, "a body without its digest ended as if it were whole");
    }
}

static void on_end(Visit *visit, bool whole) {
    Download *download = (Download *)visit;
    Room *room = download->room;
    char *location = download->location;
    download->location = NULL;
    bool follows = location && whole;
    if (follows)
        request(download, visit->desktop, location);
    free(location);
    if (follows)
        return;
    room_trace(room, visit->desktop, "ends download %d at %lld: %s", download->number,
               (long long)download->position,
               whole         ? "whole"
               : visit->left ? "left"
                             : "CUT OFF");
    download->ended = true;
    download->whole = whole;
    download->ended_at = room->world->now;
    download->mishaps.file_changed =
        download->status / 100 == 2 && ((download->versions | download->public_versions) &
                                        versions_before(download->file->version));
    room->under_way--;
    if (whole && download->status < 300)
        check_whole(download);
    if (download->page && !visit->left)
        load_next(room, visit->desktop, download->page);
}

static void ask_for_parts(Download *download, const Wish *wish) {
    Text value = {0};
    for (size_t i = 0; i < wish->part_count; i++) {
        Extent part = wish->parts[i];
        text_printf(&value, "%s%lld-%lld", i ? "," : "bytes=", (long long)part.start,
                    (long long)part.end - 1);
        extents_add(&download->missing, part.start, part.end);
    }
    fields_add(&download->fields, "Range", value.data);
    text_deinit(&value);
    if (!wish->resumes)
        return;
    Fields held = {0};
    file_write_validators(download->room, download->file, 0, download->reading, &held);
    if (validators_are_strong(&held, world_wall(download->room->world)))
        fields_add(&download->fields, "If-Range", validators_for_range(&held));
    download->resumed_version = download->file->version;
    fields_deinit(&held);
}

static void write_fields(Download *download, const Wish *wish) {
    const Room *room = download->room;
    Fields *fields = &download->fields;
    Audience audience = download->file->audience;
    char *referer = string_printf("%s%d", referer_prefix, download->number);
    fields_add(fields, "Referer", referer);
    free(referer);
    if (room->cache_control)
        fields_add(fields, "Cache-Control", room->cache_control);
    if (room->field.name)
        fields_add(fields, room->field.name, room->field.value);
    if (wish->language)
        fields_add(fields, "Accept-Language", wish->language);
    if (wish->user && (audience == AUDIENCE_COOKIE || audience == AUDIENCE_AUTHORIZATION))
        fields_add(fields, audience == AUDIENCE_COOKIE ? "Cookie" : "Authorization", wish->user);
}

Download *room_ask(Room *room, Desktop *desktop, File *file, const Wish *wish) {
    Download *download = NEW(Download);
    *download = (Download){
        .visit = {on_head, on_data, on_end},
        .room = room,
        .number = room->download_count++,
        .file = file,
        .method = wish->posts ? "POST" : "GET",
        .versions = UINT64_MAX,
        .began_at = room->world->now,
    };
    list_append(&room->downloads, &download->member);
    room->under_way++;
    const Post *post = &room->posts[desktop->number];
    if (post->file == file && download->began_at - post->ended_at < ROUTE_LIFETIME / 2)
        download->least_version = post->version;
    write_fields(download, wish);
    download->reading = reading_of(file, desktop, &download->fields);
    /* With no Vary, HTTP lets what a stranger was given answer a request with cookies. */
    if (file->audience == AUDIENCE_COOKIE && file->kind != FILE_PRIVATE)
        download->public_versions = UINT64_MAX;
    if (wish->part_count)
        ask_for_parts(download, wish);
    char *url = room_url(room, file);
    request(download, desktop, url);
    free(url);
    room_note_troubles(desktop);
    return download;
}

Download *room_get(Room *room, Desktop *desktop, File *file, const Extent *range) {
    Wish wish = range ? (Wish){.parts = {*range}, .part_count = 1} : (Wish){0};
    return room_ask(room, desktop, file, &wish);
}

void room_open_page(Room *room, Desktop *desktop, File *first, size_t count) {
    Page *page = &room->pages[desktop->number];
    *page = (Page){first, first + count};
    for (int i = 0; i < PAGE_CONNECTIONS; i++)
        load_next(room, desktop, page);
}

void room_note_troubles(Desktop *desktop) {
    const Room *room = desktop->world->config.context;
    LIST_EACH (download, &desktop->visits, Download, visit.member) {
        int64_t most = min64(room->cache_sizes[desktop->number], desktop->config.object_size_max);
        download->mishaps.was_anonymous |= node_status(desktop->node).anonymous_only;
        download->mishaps.could_not_keep |= desktop->store_fails || most < download->file->size;
    }
}

void download_free(Download *download) {
    fields_deinit(&download->fields);
    extents_deinit(&download->missing);
    text_deinit(&download->part_head);
    free(download);
}

bool download_is_intact(const Download *download) {
    return download->whole && download->status < 300 && !download->room->violation;
}

bool download_is_current(const Download *download) {
    return !(download->versions & versions_before(download->file->version));
}

/* The agent refuses to continue what a lying peer has spoiled, and tells the user to start again.
 */
static bool resumes_a_lie(const Download *download) {
    if (download->status != 502 || !fields_get(&download->fields, "Range"))
        return false;
    LIST_EACH (other, &download->room->downloads, Download, member) {
        bool is_alike =
            other->file == download->file && other->visit.desktop == download->visit.desktop;
        if (is_alike && other->file->has_liar && !other->whole && other->position)
            return true;
    }
    return false;
}

static bool direct_would_finish(const Download *download) {
    const Mishaps *mishaps = &download->mishaps;
    if (download->visit.left || mishaps->was_anonymous)
        return false;
    if (mishaps->origin_failed || mishaps->file_changed)
        return false;
    return !mishaps->was_lied_to && !resumes_a_lie(download);
}

static bool is_beyond_the_design(const Download *download) {
    const File *file = download->file;
    /* The origin no longer answers, and the bytes that it gave had nowhere to wait. */
    if (download->mishaps.url_expired && download->mishaps.could_not_keep)
        return true;
    /* The client has earlier bytes, and nothing shows that another server's continue them. */
    bool resumes = download->status == 206 && fields_get(&download->fields, "If-Range");
    return resumes && file->servers > 1 && file->dating != DATING_SHARED;
}

bool download_was_let_down(const Download *download) {
    bool has_finished = download->whole && download->status < 300;
    return !has_finished && direct_would_finish(download) && !is_beyond_the_design(download);
}
