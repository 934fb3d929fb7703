#include "base/number.h"
#include "http/validators.h"
#include "node/download/race.h"
#include "node/download/source.h"
#include "node/object/persist.h"
#include "node/serve/queries.h"

static void cancel(Source *source) {
    Fill *fill = source->fill;
    int64_t rate = source_rate(source);
    /* Many transfers share the uplink, so one slow one lowers the estimate only a little. */
    if (rate)
        fill->node->uplink_rate = max64(rate, fill->node->uplink_rate * 3 / 4);
    if (rate && rate > fill->record.origin_rate && fill->record.length > MEMORY_OBJECT_MAX) {
        fill->record.origin_rate = rate;
        persist_update(fill);
    }
    origin_fetch_cancel(&source->fetch);
}

static void give_up(Source *source, Failure failure) {
    Race *race = &source->fill->race;
    /* A connection that we left idle may well time out; any other failure is the client's to see,
     * as it would be without us. A rival that fails is tried again later. */
    bool our_doing = source->ever_held_back && source->feed.position > source->feed.aim &&
                     fill_is_spliceable(source->fill) && source->fill->entry;
    if (source->feed.sponsor && !our_doing && (source != rival_of(race) || source->fill->retired))
        source->feed.sponsor->origin_failed = true;
    source->fill->failure = failure;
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

/* Whether the response carries the wanted bytes of the very version that the fill has. */
static bool fits(Source *source, const OriginHead *head, Extent *part) {
    Fill *fill = source->fill;
    Exchange exchange = origin_fetch_exchange(source->fetch, head);
    int64_t length = 0;
    if (head->framing == FRAMING_CLOSE || !origin_head_extent(head, part, &length))
        return false;
    Record record;
    record_init(&record, &fill->entry->secret, &exchange, length);
    bool alike = record_alike(&fill->record, &record);
    if (fill->record.by_digest)
        alike =
            origin_head_is_plain_body(head) &&
            (length == fill->record.length || length == ENDLESS || fill->record.length == ENDLESS);
    if (alike && record.personal)
        keep_for_sponsor(source, &record);
    if (alike && (record.personal || head->local_address)) {
        fill->record.personal |= record.personal;
        fill->record.kept_home |= head->local_address;
        persist_update(fill);
        entry_changed(fill->entry);
    }
    bool forbidden = record.directives.no_store || record.directives.is_private;
    record_deinit(&record);
    bool differs = !alike && head->response.status < 500 && head->response.status != 429;
    if (differs || forbidden)
        fill_retire(fill);
    /* The peer may only be out of date, so it is not shunned; but the retry is the origin's. */
    if (differs && fill->record.tainted)
        routes_add(&fill->node->disputed, &fill->entry->item.key, 0, node_now(fill->node),
                   sizeof(Route));
    return alike && part->start <= source->feed.position && source->feed.aim < part->end;
}

static void on_head(void *owner, const OriginHead *head) {
    Source *source = owner;
    Fill *fill = source->fill;
    Extent part;
    if (!fits(source, head, &part)) {
        give_up(source,
                failure_of(502, "changed", "The origin answered %d and did not continue the file.",
                           head->response.status));
        return;
    }
    source->feed.position = part.start;
    source->feed.end = part.end;
    source_answered(source);
    if (source != rival_of(&fill->race))
        queries_push_offer(fill, true);
}

static void on_data(void *owner, const uint8_t *data, size_t size) {
    Source *source = owner;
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
        source_pace(source, race_horizon(source));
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
    if (source->feed.sponsor)
        source->feed.sponsor->origin_failed = true;
    fill->failure = failure_of(502, "changed", "The file changed at the origin on the way.");
    fill_retire(fill);
    source_drop(source);
}

static void pace(Source *source, int64_t horizon, bool held_back) {
    (void)horizon;
    if (source->fetch->paused)
        source->heard_at = node_now(source->fill->node);
    origin_fetch_pause(source->fetch, held_back && source->feed.state != SOURCE_ASKING);
}

static void take_over(Source *source) {
    if (source == rival_of(&source->fill->race))
        trial_crown(source, source->feed.position);
}

static const SourceOps ops = {cancel, reject, pace, take_over};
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

void source_origin_adopt(Reader *reader, OriginFetch *fetch, Extent range) {
    Source *source = source_new(reader->fill, SOURCE_ORIGIN, &ops, range);
    source->feed.sponsor = reader;
    if (reader->fill->verification.maker != reader)
        reader->fill->verification.maker = NULL;
    source->fetch = fetch;
    fetch->handler = &handler;
    fetch->owner = source;
    source_answered(source);
}
