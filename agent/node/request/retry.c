#include "node/request/retry.h"

#include "base/number.h"
#include "http/validators.h"

#include <assert.h>

void retry_allow(Request *request) {
    const Fill *fill = request->reader.fill;
    if (!request->client || !fill->entry || !request->reply.has_body)
        return;
    bool is_safe_in_memory = fill->record.length <= MEMORY_OBJECT_MAX &&
                             segments_next_gap(&fill->segments, 0) >= fill->record.length;
    if (is_safe_in_memory && !request->reader.failed)
        return;
    request->reader.retry = RETRY_ALLOWED;
    request->retry.first = (Extent){request->reader.position, request->reader.end};
    request->retry.keeps_hash = true;
}

void retry_note_given(Request *request, Slice data) {
    Retry *retry = &request->retry;
    if (!retry->keeps_hash)
        return;
    prefix_add(&retry->given, &request->node->prefix_key, data.data, data.size);
    /* The old fill has carried on since the attempts failed, and the origin may have recovered. */
    bool has_moved_on = retry->given.size - retry->given_at_start >= READ_AHEAD_ORIGIN;
    if (request->reader.retry == RETRY_BARRED && has_moved_on && !retry->origin_differs) {
        request->reader.retry = RETRY_ALLOWED;
        retry->failures = 0;
        retry->given_at_start = retry->given.size;
    }
}

/* The parts of the body that the reply is made of, in its order. */
static Extents parts_of(const Request *request) {
    return request->reply.parts.count
               ? request->reply.parts
               : (Extents){.items = (Extent *)&request->retry.first, .count = 1};
}

static void ask_for_parts(const Request *request, Fields *fields) {
    static const char *const conditions[] = {
        "Range",         "If-Range",          "If-Match",
        "If-None-Match", "If-Modified-Since", "If-Unmodified-Since"};
    for (size_t i = 0; i < COUNT_OF(conditions); i++)
        fields_remove(fields, conditions[i]);
    if (request->reply.status != 206)
        return;
    Extents parts = parts_of(request);
    Extent all = parts.items[0];
    for (size_t i = 1; i < parts.count; i++)
        all = (Extent){min64(all.start, parts.items[i].start), max64(all.end, parts.items[i].end)};
    char *range = string_printf("bytes=%lld-%lld", (long long)all.start, (long long)all.end - 1);
    fields_add(fields, "Range", range);
    free(range);
}

/* Another origin is told nothing that could be a credential. */
static void follow_redirect(const Request *request, HttpRequest *http) {
    static const char *const harmless[] = {"User-Agent", "Accept", "Accept-Encoding", "Range",
                                           "Via"};
    Url url;
    free(http->target);
    http->target = alloc_string(request->retry.location);
    url_parse(&url, span_of(http->target));
    if (url_same_origin(&url, &request->url))
        return;
    Fields kept = {0};
    for (size_t i = 0; i < http->fields.count; i++) {
        const Field *field = &http->fields.items[i];
        if (span_is_any(field->name, harmless, COUNT_OF(harmless)))
            fields_add_span(&kept, field->name, field->value);
    }
    fields_deinit(&http->fields);
    http->fields = kept;
}

bool retry_is_due(Request *request, HttpRequest *http) {
    Reader *reader = &request->reader;
    Retry *retry = &request->retry;
    bool is_wanted =
        reader->retry == RETRY_WANTED || (reader->failed && reader->retry == RETRY_ALLOWED);
    if (!is_wanted)
        return false;
    /* An origin that breaks off is the client's to see, as it would be without the agent. */
    if (retry->failures >= RETRY_ATTEMPTS_MAX || reader->trouble == ORIGIN_BROKE) {
        origin_fetch_cancel(&reader->spare_fetch);
        reader->retry = RETRY_BARRED;
        fill_wake(reader->fill);
        return false;
    }
    reader->retry = RETRY_WANTED;
    if (node_now(request->node) < retry->not_before) {
        request_wake_at(request, retry->not_before);
        return false;
    }
    http_request_copy(http, &request->http);
    ask_for_parts(request, &http->fields);
    if (retry->location)
        follow_redirect(request, http);
    return true;
}

void retry_begin(Request *request, Request *attempt) {
    Retry *retry = &request->retry;
    const Fill *fill = request->reader.fill;
    request->reader.retry = RETRY_RUNNING;
    retry->attempt = attempt;
    retry->given_at_start = retry->given.size;
    attempt->resumes = request;
    attempt->spoiled_key = fill->key;
    attempt->avoids_copies = retry->failures || request->reader.spare_fetch;
    /* Other peers may be passing the same lie on, so only the origin is asked. */
    retry->relays_next |= request->reader.may_be_poisoned;
    /* A copy on a slow disk is sound, and is not to be replaced. */
    attempt->is_relayed =
        retry->location || retry->relays_next || fill->persist.reach != STORE_IN_REACH;
    if (!attempt->is_relayed)
        attempt->entry = entry_retain(request->entry);
    if (request->reader.spare_fetch)
        origin_fetch_shelve(&request->reader.spare_fetch, &attempt->reader.spare_fetch);
}

bool retry_is_outrun(const Request *request) {
    const Retry *retry = &request->retry;
    if (!retry->attempt || request->reader.failed)
        return false;
    int64_t gained = retry->given.size - retry->given_at_start;
    return gained > retry->attempt->retry.given.size + READ_AHEAD_ORIGIN;
}

/* The client never sees the redirect. A browser would take another origin's body for the first
 * one's, and let that site's scripts read it. So the attempt leaves the client's origin only for
 * a package manager, which would follow too, and checks the digest itself. */
static bool may_follow(const Request *attempt, const Url *target) {
    const Request *request = attempt->resumes;
    if (attempt->url.secure && !target->secure)
        return false;
    if (url_same_origin(target, &request->url))
        return true;
    return request->reader.fill->record.by_digest &&
           !http_request_is_from_browser(&request->http.fields);
}

bool retry_takes_head(Request *attempt, const OriginHead *head) {
    Retry *retry = &attempt->resumes->retry;
    const char *location = fields_get(&head->response.fields, "Location");
    const Record *wanted = &attempt->resumes->reader.fill->record;
    if (!http_status_is_redirect(head->response.status) || !location ||
        wanted->response.status == head->response.status)
        return true;
    Text resolved = {0};
    Url url;
    url_resolve(&attempt->url, span_of(location), &resolved);
    bool is_sound = !url_parse(&url, text_span(&resolved)) && may_follow(attempt, &url);
    if (is_sound && retry->redirects++ < RETRY_REDIRECTS_MAX) {
        free(retry->location);
        retry->location = text_take(&resolved);
        attempt->retry.outcome = ATTEMPT_REDIRECTED;
    }
    text_deinit(&resolved);
    return false;
}

void retry_describe_relayed(const Request *attempt, const OriginHead *head, Record *record,
                            Extent *part) {
    http_response_copy(&record->response, &head->response);
    if (!origin_head_extent(head, part, &record->length)) {
        *part = (Extent){0, record->length = head->length};
        return;
    }
    if (head->response.status == 206)
        record->response.status = 200;
    /* The source then fails unless the body has just the length that the client was promised. */
    if (record->length == ENDLESS)
        record->length = attempt->resumes->reader.fill->record.length;
    /* Where the end of the connection ends the body, a cut-off one looks whole. */
    if (record->length == ENDLESS && head->framing == FRAMING_CLOSE)
        record->response.status = 502;
}

static bool have_alike(const Record *a, const Record *b, const char *name) {
    return span_alike(span_of(fields_get(&a->response.fields, name)),
                      span_of(fields_get(&b->response.fields, name)));
}

/* Whether the attempt's body could go on under the head that the client has. */
static bool fits_head(const Request *attempt) {
    const Request *request = attempt->resumes;
    const Record *ours = &request->reader.fill->record;
    const Record *theirs = &attempt->reader.fill->record;
    if (theirs->response.status != ours->response.status ||
        !have_alike(ours, theirs, "Content-Encoding"))
        return false;
    if (ours->length != ENDLESS && theirs->length != ours->length)
        return false;
    if (ours->by_digest || validators_agree(&ours->response.fields, &theirs->response.fields))
        return true;
    const Fields *asked = &request->http.fields;
    if (fields_get(asked, "If-Match") || fields_get(asked, "If-Unmodified-Since"))
        return false;
    /* The client has earlier bytes, which we cannot compare, and was told that these continue
     * them. */
    if (request->reply.status == 206 && fields_get(asked, "If-Range"))
        return fields_get(&ours->response.fields, "Last-Modified") &&
               have_alike(ours, theirs, "Last-Modified");
    return attempt->reply.basis == BASIS_ORIGIN || theirs->checked_at >= ours->checked_at;
}

static void take_place(Request *request, Request *attempt) {
    Reader *reader = &request->reader;
    Extent rest = {reader->position, reader->end};
    reader_take_place(reader, &attempt->reader);
    reader_seek(reader, rest);
    attempt->retry.outcome = ATTEMPT_TAKEN;
}

/* Moves on to the part of the reply that the next byte to hash belongs to. */
static void seek_next(Request *attempt) {
    Extents parts = parts_of(attempt->resumes);
    int64_t hashed = attempt->retry.given.size;
    for (size_t i = 0; i < parts.count; i++) {
        Extent part = parts.items[i];
        if (hashed < part.end - part.start || i + 1 == parts.count) {
            if (attempt->reader.position != part.start + hashed || attempt->reader.end != part.end)
                reader_seek(&attempt->reader, (Extent){part.start + hashed, part.end});
            return;
        }
        hashed -= part.end - part.start;
    }
}

static CatchUp differs(Request *attempt) {
    bool origin_differs = attempt->reply.basis == BASIS_ORIGIN && attempt->origin_status < 300;
    /* The difference may lie in what a peer has added, so the origin alone is asked next. */
    if (origin_differs && attempt->reader.fill->record.tainted) {
        attempt->resumes->retry.relays_next = true;
        origin_differs = false;
    }
    attempt->retry.outcome = origin_differs ? ATTEMPT_DIFFERS : ATTEMPT_FAILED;
    return CATCH_UP_FAILED;
}

CatchUp retry_catch_up(Request *attempt) {
    Request *request = attempt->resumes;
    Prefix *hashed = &attempt->retry.given;
    const Prefix *given = &request->retry.given;
    if (!fits_head(attempt)) {
        /* A chunked body shows its length only at the end, which the next attempt waits for. */
        bool lacks_length = attempt->reader.fill->record.length == ENDLESS;
        request->retry.relays_next |= lacks_length;
        return lacks_length ? CATCH_UP_FAILED : differs(attempt);
    }
    while (hashed->size < given->size) {
        Slice data;
        seek_next(attempt);
        ReadResult result = reader_peek(&attempt->reader, &data);
        if (result == READ_WAIT)
            return CATCH_UP_MORE;
        if (result != READ_DATA)
            return result == READ_END ? differs(attempt) : CATCH_UP_FAILED;
        size_t size = (size_t)min64((int64_t)data.size, given->size - hashed->size);
        prefix_add(hashed, &attempt->node->prefix_key, data.data, size);
        reader_advance(&attempt->reader, size);
    }
    if (attempt->reader.failed)
        return CATCH_UP_FAILED;
    if (!prefix_equal(hashed, given))
        return differs(attempt);
    take_place(request, attempt);
    return CATCH_UP_DONE;
}

void retry_on_end(Request *attempt) {
    Request *request = attempt->resumes;
    Retry *retry = &request->retry;
    assert(retry->attempt == attempt);
    retry->attempt = NULL;
    AttemptOutcome outcome = attempt->retry.outcome;
    retry->origin_differs |= outcome == ATTEMPT_DIFFERS;
    bool timed_out = attempt->failure.status == 504;
    if (outcome == ATTEMPT_DIFFERS || timed_out)
        retry->failures = RETRY_ATTEMPTS_MAX;
    else if (outcome == ATTEMPT_TAKEN && retry->given.size > retry->given_at_switch)
        retry->failures = 0;
    else if (outcome != ATTEMPT_REDIRECTED && outcome != ATTEMPT_OUTRUN)
        retry->failures++;
    if (outcome == ATTEMPT_TAKEN)
        retry->given_at_switch = retry->given.size;
    /* An origin that has just failed is given a moment. */
    if (outcome == ATTEMPT_FAILED && attempt->origin_asked)
        retry->not_before = node_now(request->node) + RETRY_PAUSE * retry->failures;
    if (outcome != ATTEMPT_REDIRECTED) {
        free(retry->location);
        retry->location = NULL;
        retry->redirects = 0;
    }
    bool is_over = outcome == ATTEMPT_TAKEN || outcome == ATTEMPT_OUTRUN;
    request->reader.retry = is_over ? RETRY_ALLOWED : RETRY_WANTED;
    node_soon(request->node, &request->step);
    if (request->reader.fill)
        fill_wake(request->reader.fill);
}

void retry_deinit(Retry *retry) {
    prefix_deinit(&retry->given);
    free(retry->location);
}
