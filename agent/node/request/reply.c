#include "node/request/reply.h"

#include "base/number.h"
#include "http/date.h"
#include "http/range.h"
#include "http/validators.h"
#include "node/object/verify.h"
#include "node/request/retry.h"

#include <assert.h>

void reply_drop(Request *request) {
    Reply *reply = &request->reply;
    reader_detach(&request->reader);
    free(reply->reason);
    text_deinit(&reply->fields);
    extents_deinit(&reply->parts);
    free(reply->part_head);
    free(reply->closing);
    *reply = (Reply){0};
}

int reply_plan(const Request *request, const Record *record, Extents *parts) {
    const Fields *asked = &request->http.fields;
    const Fields *stored = &record->response.fields;
    int status = record->response.status;
    int64_t now = node_wall(request->node);
    if (status / 100 == 2 && conditions_present(asked) && conditions_unmodified(asked, stored, now))
        return 304;
    if (http_method_is(&request->http, "HEAD"))
        return status;
    if (status == 200 && fields_get(asked, "Range") &&
        conditions_allow_range(asked, stored, record->strong, now)) {
        if (record->length == ENDLESS)
            return 0;
        RangesVerdict verdict = ranges_resolve(asked, record->length, parts);
        /* Content-Encoding would seem to apply to the multipart wrapping. */
        if (parts->count > 1 && fields_get(stored, "Content-Encoding"))
            extents_deinit(parts);
        else if (verdict != RANGES_IGNORED)
            return verdict == RANGES_SATISFIABLE ? 206 : 416;
    }
    extents_add(parts, 0, record->length);
    return status;
}

static bool belongs_in(int status, bool multipart, Span name) {
    static const char *const not_modified[] = {
        "Cache-Control", "Content-Location", "Date", "ETag",         "Expires",
        "Vary",          "Last-Modified",    "Via",  "Cache-Status", "Set-Cookie"};
    static const char *const unsatisfiable[] = {"Date", "ETag", "Last-Modified", "Accept-Ranges"};
    static const char *const whole_only[] = {"Content-Range", "Content-MD5", "Content-Digest"};
    if (status == 304)
        return span_is_any(name, not_modified, COUNT_OF(not_modified));
    if (status == 416)
        return span_is_any(name, unsatisfiable, COUNT_OF(unsatisfiable));
    if (status != 206)
        return true;
    if (multipart && span_is(name, "Content-Type"))
        return false;
    return !span_is_any(name, whole_only, COUNT_OF(whole_only));
}

static void write_stored_fields(Reply *reply, const Record *record, bool multipart) {
    const Fields *stored = &record->response.fields;
    bool withholds = record->directives.no_cache_fields && reply->basis != BASIS_VALIDATED;
    if (reply->status == record->response.status && !withholds) {
        text_add_span(&reply->fields, text_span(&record->field_lines));
        return;
    }
    for (size_t i = 0; i < stored->count; i++) {
        const Field *field = &stored->items[i];
        if (belongs_in(reply->status, multipart, field->name) &&
            !(withholds && directives_withhold(stored, field->name)))
            field_write(&reply->fields, field->name, field->value);
    }
}

static void write_part_head(const Reply *reply, size_t index, int64_t length, Text *out) {
    text_add(out, reply->part_head);
    content_range_write(out, reply->parts.items[index], length);
    text_add(out, "\r\n");
}

/* RFC 9110, 14.6 */
static void prepare_multipart(Request *request, const Record *record, Extents *parts) {
    Reply *reply = &request->reply;
    reply->parts = *parts;
    *parts = (Extents){0};
    Id chance = env_random_id(request->node->env);
    Text boundary = {0};
    text_add_hex(&boundary, chance.bytes, sizeof chance.bytes);
    const char *type = fields_get(&record->response.fields, "Content-Type");
    reply->part_head = type ? string_printf("\r\n--%s\r\nContent-Type: %s\r\n", boundary.data, type)
                            : string_printf("\r\n--%s\r\n", boundary.data);
    reply->closing = string_printf("\r\n--%s--\r\n", boundary.data);
    text_printf(&reply->fields, "Content-Type: multipart/byteranges; boundary=%s\r\n",
                boundary.data);
    text_deinit(&boundary);

    reply->length = (int64_t)strlen(reply->closing);
    for (size_t i = 0; i < reply->parts.count; i++) {
        Text head = {0};
        write_part_head(reply, i, record->length, &head);
        reply->length +=
            (int64_t)head.size + reply->parts.items[i].end - reply->parts.items[i].start;
        text_deinit(&head);
    }
}

static bool has_body(const Request *request, int status) {
    return http_status_has_body(status) && !http_method_is(&request->http, "HEAD");
}

void reply_from_record(Request *request, const Record *record, int status, Extents *parts) {
    Reply *reply = &request->reply;
    bool as_stored = status == record->response.status;
    reply->status = status;
    reply->reason = alloc_string(as_stored ? record->response.reason : http_status_reason(status));
    reply->has_body = has_body(request, status);
    reply->length = http_status_has_body(status) ? record->length : ENDLESS;
    text_reserve(&reply->fields, record->field_lines.size + 128);
    write_stored_fields(reply, record, parts->count > 1);
    if (parts->count > 1) {
        prepare_multipart(request, record, parts);
    } else if (status == 206) {
        content_range_write(&reply->fields, parts->items[0], record->length);
        reply->length = parts->items[0].end - parts->items[0].start;
    } else if (status == 416) {
        text_printf(&reply->fields, "Content-Range: bytes */%lld\r\n", (long long)record->length);
        reply->length = 0;
    }
    extents_deinit(parts);
    int64_t age = record_age(record, node_wall(request->node));
    reply->time_to_live = record->lifetime / SECOND - age / SECOND;
    text_add(&reply->fields, "Age: ");
    text_add_number(&reply->fields, min64(age / SECOND, DELTA_SECONDS_MAX));
    text_add(&reply->fields, "\r\n");
}

void reply_from_origin(Request *request, const OriginHead *head) {
    Reply *reply = &request->reply;
    reply->basis = BASIS_ORIGIN;
    reply->came_as_http10 = head->response.is_http10;
    reply->status = head->response.status;
    reply->reason = alloc_string(head->response.reason);
    reply->has_body = has_body(request, reply->status);
    reply->length = reply->status == 204 ? ENDLESS : head->length;
    fields_write(&head->response.fields, &reply->fields);
}

/* RFC 9211 */
static void write_cache_status(const Request *request, Text *out) {
    const Reply *reply = &request->reply;
    const Reader *reader = &request->reader;
    const Fill *fill = reader->fill;
    int64_t first = max64(reader->position, reader->gate);
    bool own = reply->basis == BASIS_ORIGIN;
    bool peer_supplies = extents_has(&fill->from_peer, first) || reader->outlook.by_peer;
    bool from_peer = !own && (reply->from_peer || peer_supplies);
    bool all_here =
        reader_hole(reader) >= reader_end(reader) && !extents_has(&fill->from_origin, first);
    bool unasked = reply->basis == BASIS_FRESH ||
                   (reply->basis == BASIS_STAND_IN && request->node->anonymous_only);
    text_add(out, "Cache-Status: nearcache");
    bool is_local = !request->miss || (all_here && !from_peer);
    if (unasked && is_local) {
        text_add(out, "; hit; ttl=");
        text_add_number(out, reply->time_to_live);
    } else {
        text_printf(out, "; fwd=%s", request->miss ? request->miss : "miss");
        if (request->origin_status && request->origin_status != reply->status)
            text_printf(out, "; fwd-status=%d", request->origin_status);
        if (reply->basis == BASIS_STAND_IN)
            text_printf(out, "; ttl=%lld", (long long)reply->time_to_live);
        if (reply->stored)
            text_add(out, "; stored");
        if (from_peer)
            text_add(out, "; detail=peer");
        else if (reply->basis == BASIS_FRESH && strcmp(request->miss, "partial") != 0)
            text_add(out, "; collapsed");
    }
    text_add(out, "\r\n");
}

static void send_head(Request *request) {
    Reply *reply = &request->reply;
    text_add(&reply->fields,
             reply->came_as_http10 ? "Via: 1.0 nearcache\r\n" : "Via: 1.1 nearcache\r\n");
    ReplyHead head = {reply->status, reply->reason, text_span(&reply->fields), reply->length,
                      reply->has_body};
    if (request->client)
        request->node->ports.client->head(request->client, &head);
    text_deinit(&reply->fields);
}

static MissKind kind_of_miss(const Request *request) {
    const Fill *fill = request->reader.fill;
    const Node *node = request->node;
    if (!fill->entry)
        return fields_get(&request->http.fields, "Authorization") ? MISS_PERSONAL
                                                                  : MISS_UNCACHEABLE;
    if (fill->record.personal || fill->record.kept_home ||
        node_keeps_home(node, url_bare_host(&request->url)))
        return MISS_PERSONAL;
    if (span_is(span_of(request->miss), "request"))
        return MISS_RELOAD;
    if (span_is(span_of(request->miss), "stale") && request->reply.basis == BASIS_ORIGIN)
        return MISS_CHANGED;
    if (node->paused || !node->overlay.peers.up_count)
        return MISS_ALONE;
    if (!verify_admits_peers(fill))
        return MISS_UNVERIFIED;
    return list_is_empty(&fill->entry->offers) ? MISS_FIRST : MISS_SLOWER;
}

void reply_send_head(Request *request) {
    assert(request->reader.fill && !request->queued_behind);
    request->reply.miss_kind = kind_of_miss(request);
    if (request->reply.status == 200 && request->reply.has_body && request->client)
        index_tap_begin(&request->tap, &request->url, &request->http.fields);
    write_cache_status(request, &request->reply.fields);
    send_head(request);
}

static void send_slice(Request *request, Slice data) {
    if (request->client && !request->node->ports.client->body(request->client, data))
        request->client_is_full = true;
}

static void send_text(Request *request, Span text) {
    Slice data = slice_copy(text.data, text.size);
    send_slice(request, data);
    slice_release(&data);
}

/* A byte that crossed the network counts for its source once, and as local from then on. */
static void count_delivery(Request *request, size_t size) {
    Reader *reader = &request->reader;
    int64_t end = reader->position + (int64_t)size;
    int64_t origin = extents_remove(&reader->fill->from_origin, reader->position, end);
    int64_t peer = extents_remove(&reader->fill->from_peer, reader->position, end);
    if (!request->client)
        return;
    ByteCounts *bytes = &request->node->bytes;
    bytes->origin += origin;
    request->node->missed[request->reply.miss_kind] += origin;
    bytes->peer += peer;
    bytes->local += max64((int64_t)size - origin - peer, 0);
}

/* False after the last part. */
static bool begin_next_part(Request *request) {
    Reply *reply = &request->reply;
    if (!reply->parts.count)
        return false;
    if (reply->next_part == reply->parts.count) {
        send_text(request, span_of(reply->closing));
        return false;
    }
    Text head = {0};
    write_part_head(reply, reply->next_part, request->reader.fill->record.length, &head);
    send_text(request, text_span(&head));
    text_deinit(&head);
    reader_seek(&request->reader, reply->parts.items[reply->next_part++]);
    return true;
}

SendResult reply_send_body(Request *request) {
    assert(request->state == REQUEST_REPLYING);
    Reader *reader = &request->reader;
    /* A revalidation in the background is there only to bring the bytes in. */
    if (!request->client)
        reader_advance(reader,
                       (size_t)(min64(reader_hole(reader), reader_end(reader)) - reader->position));
    if (request->reply.next_part == 0)
        begin_next_part(request);
    for (;;) {
        Slice data;
        ReadResult result = reader_peek(reader, &data);
        if (result == READ_FAILED)
            return SEND_FAILED;
        if (result == READ_END && !begin_next_part(request)) {
            index_tap_finish(&request->tap, request->node, !reader->fill->record.tainted);
            return SEND_DONE;
        }
        if (result == READ_WAIT || request->client_is_full)
            return SEND_MORE;
        if (result == READ_DATA) {
            count_delivery(request, data.size);
            index_tap_add(&request->tap, data);
            retry_note_given(request, data);
            send_slice(request, data);
            reader_advance(reader, data.size);
        }
    }
}

/* The reply's fields have been written. */
static void send_own(Request *request, int status, Span body) {
    Reply *reply = &request->reply;
    reply->status = status;
    reply->reason = alloc_string(http_status_reason(status));
    reply->length = (int64_t)body.size;
    reply->has_body = has_body(request, status);
    send_head(request);
    if (reply->has_body && body.size)
        send_text(request, body);
}

void reply_with_failure(Request *request, const Failure *failure) {
    reply_drop(request);
    Text body = {0};
    page_write_failure(failure, node_wall(request->node), &request->reply.fields, &body);
    send_own(request, failure->status, text_span(&body));
    text_deinit(&body);
}

void reply_as_last_hop(Request *request) {
    static const char *const secrets[] = {"Authorization", "Proxy-Authorization", "Cookie"};
    HttpRequest *http = &request->http;
    char date[HTTP_DATE_SIZE];
    http_date_format(node_wall(request->node), date);
    text_printf(&request->reply.fields, "Date: %s\r\nCache-Status: nearcache; detail=last-hop\r\n",
                date);
    Text body = {0};
    if (http_method_is(http, "TRACE")) {
        for (size_t i = 0; i < COUNT_OF(secrets); i++)
            fields_remove(&http->fields, secrets[i]);
        text_printf(&body, "TRACE %s HTTP/1.%d\r\n", http->target, http->minor_version);
        fields_write(&http->fields, &body);
        text_add(&body, "\r\n");
        text_add(&request->reply.fields, "Content-Type: message/http\r\n");
    }
    send_own(request, 200, text_span(&body));
    text_deinit(&body);
}
