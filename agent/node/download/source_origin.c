#include "node/download/source_origin.h"

#include "base/number.h"
#include "http/validators.h"
#include "node/object/persist.h"

static void cancel(Source *source) {
    Fill *fill = source->fill;
    /* After a pause, what has gathered in the socket would count as sudden speed. */
    bool is_telling =
        source->received >= SAMPLE_SIZE && !source->was_held_back && source->role == ROLE_MAIN;
    int64_t rate = is_telling ? max64(source->meter.speed.overall, 0) : 0;
    /* Many transfers share the uplink, so one slow one lowers the estimate only a little. */
    if (rate)
        fill->node->uplink_rate = max64(rate, fill->node->uplink_rate * 3 / 4);
    if (rate && rate > fill->record.origin_rate && fill->record.length > MEMORY_OBJECT_MAX) {
        fill->record.origin_rate = rate;
        persist_update(fill);
    }
    origin_fetch_cancel(&source->fetch);
}

static OriginTrouble trouble_of(const Source *source, const Failure *failure) {
    const Fill *fill = source->fill;
    if (!fill->entry)
        return ORIGIN_BROKE;
    /* Its client has other sources, and loses nothing. */
    bool is_extra = source->role == ROLE_CHALLENGER || source->role == ROLE_STANDBY;
    if ((is_extra && !fill->retired) || (source->role == ROLE_SHARE && !source->answered_at))
        return ORIGIN_SOUND;
    if (source->state == SOURCE_ASKING)
        return failure->status == 504 ? ORIGIN_BROKE : ORIGIN_REFUSED;
    /* A connection that we left idle may well time out. */
    if (source->was_held_back && source->feed.position > source->aim)
        return ORIGIN_SOUND;
    bool is_ours = source->was_held_back || source->feed.position < source->aim;
    return is_ours || source->state != SOURCE_FEEDING ? ORIGIN_REFUSED : ORIGIN_BROKE;
}

static void give_up(Source *source, Failure failure) {
    Fill *fill = source->fill;
    Lessons *lessons = &fill->driver->lessons;
    Reader *sponsor = source->feed.sponsor;
    OriginTrouble trouble = trouble_of(source, &failure);
    if (sponsor && trouble > sponsor->trouble)
        sponsor->trouble = trouble;
    if (source->role == ROLE_CHALLENGER)
        pause_lengthen(&lessons->origin_pause, node_now(fill->node));
    if (source->role == ROLE_SHARE && !source->answered_at)
        lessons->ranges = RANGES_FAIL;
    fill->failure = failure;
    source_drop(source);
}

/* A response that is for one user feeds that user alone, unless a validator shows that its bytes
 * are the ones that everybody gets. */
static void keep_for_sponsor(const Source *source, const Record *record) {
    Fill *fill = source->fill;
    bool forbidden = record->directives.no_store || record->directives.is_private;
    if (fill->record.by_digest ||
        (fill_is_spliceable(fill) && (!forbidden || fields_get(&record->response.fields, "ETag"))))
        return;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader != source->feed.sponsor)
            reader_fail(reader);
    }
    fill_retire(fill);
}

/* What an answer is to the fill. */
typedef enum {
    ANSWER_FITS,
    ANSWER_FOREIGN, /* it may have the same bytes, or lead to them, but nothing vouches for that */
    ANSWER_CHANGED,
    ANSWER_REFUSAL, /* which says nothing of the file */
} Answer;

static bool is_alike(const Fill *fill, const OriginHead *head, const Record *record) {
    if (!fill->record.by_digest)
        return record_alike(&fill->record, record);
    bool is_sized = record->length != ENDLESS && fill->record.length != ENDLESS;
    return origin_head_is_plain_body(head) && (!is_sized || record->length == fill->record.length);
}

static Answer sort_other(const Fill *fill, const Record *record) {
    int status = record->response.status;
    if (http_status_is_redirect(status))
        return ANSWER_FOREIGN;
    if (status == 304)
        return ANSWER_REFUSAL;
    if (status != fill->record.response.status)
        return status < 400 || status == 404 || status == 410 ? ANSWER_CHANGED : ANSWER_REFUSAL;
    bool is_sized = record->length != ENDLESS && fill->record.length != ENDLESS;
    return is_sized && record->length != fill->record.length ? ANSWER_CHANGED : ANSWER_FOREIGN;
}

/* The response is of the fill's version, but may be for one user or one desktop. */
static void note_privacy(const Source *source, const OriginHead *head, const Record *record) {
    Fill *fill = source->fill;
    if (record->personal)
        keep_for_sponsor(source, record);
    if (record->personal || head->local_address) {
        fill->record.personal |= record->personal;
        fill->record.kept_home |= head->local_address;
        persist_update(fill);
        entry_changed(fill->entry);
    }
    if (record->directives.no_store || record->directives.is_private)
        fill_retire(fill);
}

static Answer sort_answer(const Source *source, const OriginHead *head, Extent *part) {
    Fill *fill = source->fill;
    Exchange exchange = origin_fetch_exchange(source->fetch, head);
    int64_t length = 0;
    if (!origin_head_extent(head, part, &length))
        return ANSWER_REFUSAL;
    Record record;
    record_init(&record, &fill->entry->secret, &exchange, length);
    /* Where the end of the connection ends the body, a cut-off one looks whole. */
    bool fits = head->framing != FRAMING_CLOSE && is_alike(fill, head, &record);
    Answer answer = fits ? ANSWER_FITS : sort_other(fill, &record);
    if (fits)
        note_privacy(source, head, &record);
    record_deinit(&record);
    if (fits && (part->start > source->feed.position || source->aim >= part->end))
        return ANSWER_REFUSAL;
    return answer;
}

/* The peer may only be out of date, so it is not shunned; but the next request is the origin's. */
static void note_change(Fill *fill) {
    fill_retire(fill);
    if (fill->record.tainted && !fill->record.by_digest)
        routes_add(&fill->node->disputed, &fill->entry->item.key, 0, node_now(fill->node),
                   sizeof(Route));
}

/* It is measured like any other, and recorded in case its client starts over on it. */
static void become_foreign(Source *source, const OriginHead *head, Extent part) {
    origin_fetch_record(source->fetch, head);
    source->state = SOURCE_FOREIGN;
    source->answered_at = source->heard_at = node_now(source->fill->node);
    source->feed.position = 0;
    source->is_redirect = http_status_is_redirect(head->response.status);
    source->is_partial = part.start > 0;
    source->feed.end = source->fill->record.length;
    source->fill->driver->lessons.ranges = RANGES_FAIL;
    meter_run(&source->meter, source->answered_at, true);
    fill_wake(source->fill);
}

static void on_head(void *owner, const OriginHead *head) {
    Source *source = owner;
    Fill *fill = source->fill;
    const Reader *sponsor = source->feed.sponsor;
    Extent part;
    Answer answer = sort_answer(source, head, &part);
    if (answer == ANSWER_FOREIGN && sponsor && sponsor->retry == RETRY_ALLOWED) {
        become_foreign(source, head, part);
        return;
    }
    if (answer == ANSWER_CHANGED || (answer == ANSWER_FOREIGN && source->role == ROLE_MAIN))
        note_change(fill);
    /* A client with no way back and no head yet makes its own request, while the URL is good. */
    if (answer == ANSWER_FOREIGN && source->role == ROLE_STANDBY && sponsor &&
        sponsor->awaits_outlook)
        reader_fail(source->feed.sponsor);
    if (answer != ANSWER_FITS) {
        give_up(source,
                failure_of(502, "changed", "The origin answered %d and did not continue the file.",
                           head->response.status));
        return;
    }
    if (fields_get(&source->fetch->sent, "Range"))
        fill->driver->lessons.ranges = head->response.status == 206 ? RANGES_WORK : RANGES_FAIL;
    source->feed.position = part.start;
    source->feed.end = part.end;
    source_answered(source);
}

static void on_data(void *owner, const uint8_t *data, size_t size) {
    Source *source = owner;
    if (source->state == SOURCE_FOREIGN) {
        source_count(source, size);
        source->feed.position = min64(source->feed.position + (int64_t)size, source->feed.end);
        source_pace(source);
        fill_wake(source->fill);
        return;
    }
    int64_t rest = source->fill->record.length - source->feed.position;
    if (source->withholds) {
        fill_condemn(source->fill, "The body is longer than was declared.");
        source_drop(source);
        return;
    }
    if (source->feed.end == ENDLESS && (int64_t)size == rest) {
        source->withholds = true;
        source->last_byte = data[--size];
    }
    /* Much can come before the fill next steps, so the brake is applied here too. */
    if (source_deliver(source, data, size))
        source_pace(source);
}

static void on_end(void *owner, const Failure *failure) {
    Source *source = owner;
    source->fetch = NULL;
    if (failure) {
        give_up(source, *failure);
        return;
    }
    if (source->withholds && !source_deliver(source, &source->last_byte, 1))
        return;
    if (source->feed.end != ENDLESS || source_finish(source))
        source_drop(source);
}

static void reject(Source *source) {
    Fill *fill = source->fill;
    /* What it has contradicted may be a peer's, and not among what its client was given. */
    if (source->feed.sponsor)
        source->feed.sponsor->trouble = fill->record.tainted ? ORIGIN_REFUSED : ORIGIN_BROKE;
    fill->failure = failure_of(502, "changed", "The file changed at the origin on the way.");
    fill_retire(fill);
    source_drop(source);
}

static bool pace(Source *source, int64_t limit) {
    bool runs = source->feed.position < limit || source->feed.position >= source->feed.end;
    origin_fetch_pause(source->fetch, !runs && source->state != SOURCE_ASKING);
    return runs;
}

static const SourceOps ops = {cancel, reject, pace};
static const OriginFetchHandler handler = {.head = on_head, .data = on_data, .end = on_end};

Source *source_origin_start(Reader *reader, Extent range) {
    Fill *fill = reader->fill;
    static const char *const conditions[] = {
        "Range",         "If-Range",          "If-Match",
        "If-None-Match", "If-Modified-Since", "If-Unmodified-Since"};
    Source *source = source_new(fill, SOURCE_ORIGIN, &ops, range);
    source->feed.sponsor = reader;
    if (fill->verification.maker != reader)
        fill->verification.maker = NULL;
    Fields fields = {0};
    origin_fetch_fields(fill->node, reader->http, reader->url, &fields);
    for (size_t i = 0; i < COUNT_OF(conditions); i++)
        fields_remove(&fields, conditions[i]);
    /* What a stranger was given is continued as for a stranger, whichever reader asks. */
    if (!fill->record.personal && !fill->record.by_digest &&
        !caching_is_for_everyone(&fill->record.directives))
        fields_remove(&fields, "Cookie");
    bool to_end = range.end >= fill->record.length;
    if (fill_is_spliceable(fill) && fill->record.response.status == 200 &&
        (range.start > 0 || !to_end)) {
        Text value = {0};
        text_printf(&value, "bytes=%lld-", (long long)range.start);
        if (!to_end)
            text_add_number(&value, range.end - 1);
        fields_add(&fields, "Range", text_string(&value));
        if (!fill->record.by_digest)
            fields_add(&fields, "If-Range", validators_for_range(&fill->record.response.fields));
        text_deinit(&value);
    }
    OriginRequest request = {.method = "GET",
                             .url = reader->url,
                             .connect_timeout = CONNECT_TIMEOUT,
                             .for_peer = reader->http->for_peer};
    source->fetch = origin_fetch_start(fill->node, request, &fields, &handler, source);
    return source;
}

static bool is_silent(const Source *source) {
    return source->feed.kind == SOURCE_ORIGIN && !source->is_held_back &&
           node_now(source->fill->node) - source->heard_at >= ORIGIN_SILENCE;
}

bool source_origin_is_silent(const Fill *fill) {
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (is_silent(source))
            return true;
    }
    return false;
}

static Source *take_fetch(Reader *reader, OriginFetch *fetch, Extent range) {
    Source *source = source_new(reader->fill, SOURCE_ORIGIN, &ops, range);
    source->feed.sponsor = reader;
    if (reader->fill->verification.maker != reader)
        reader->fill->verification.maker = NULL;
    source->fetch = fetch;
    fetch->handler = &handler;
    fetch->owner = source;
    return source;
}

void source_origin_keep_in_reserve(Reader *reader, OriginFetch *fetch) {
    Source *source = take_fetch(reader, fetch, (Extent){reader->position, reader_end(reader)});
    source->role = ROLE_STANDBY;
    source->started_at = fetch->started_at;
    reader->had_standby = true;
}

void source_origin_adopt(Reader *reader, OriginFetch *fetch, Extent range) {
    Source *source = take_fetch(reader, fetch, range);
    if (range.start > 0)
        reader->fill->driver->lessons.ranges = RANGES_WORK;
    source_answered(source);
    /* Its connection may be dead, and the new one is not. */
    LIST_EACH (other, &reader->fill->sources, Source, feed.member) {
        if (is_silent(other))
            source_drop(other);
    }
}
