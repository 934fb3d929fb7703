#include "node/download/source.h"

#include "base/number.h"
#include "node/object/persist.h"
#include "node/object/verify.h"

#include <assert.h>

Source *source_new(Fill *fill, SourceKind kind, const SourceOps *ops, Extent range) {
    assert(range.start >= 0 && range.start <= range.end);
    int64_t now = node_now(fill->node);
    bool starts_anywhere = fill_is_spliceable(fill) || !fill->entry;
    Source *source = NEW(Source);
    *source = (Source){
        .feed = {.kind = kind, .position = starts_anywhere ? range.start : 0, .end = range.end},
        .ops = ops,
        .fill = fill,
        .aim = range.start,
        .limit = range.start + fill_read_ahead(fill, kind == SOURCE_PEER),
        .started_at = now,
        .heard_at = now,
        .delivered_at = now,
    };
    meter_init(&source->meter);
    driver_state_of(fill);
    list_append(&fill->sources, &source->feed.member);
    fill_wake(fill);
    return source;
}

void source_drop(Source *source) {
    Fill *fill = source->fill;
    source->ops->cancel(source);
    list_remove(&source->feed.member);
    prefix_deinit(&source->prefix);
    free(source);
    fill_wake_readers(fill);
    fill_wake(fill);
}

/* From here on the fill is this source's body, and no other's. */
static void take_over(Source *source) {
    Fill *fill = source->fill;
    LIST_EACH (other, &fill->sources, Source, feed.member) {
        if (other->state != SOURCE_FEEDING)
            continue;
        /* It may write again only once it has repeated what this one adds. */
        other->state = SOURCE_REPLAYING;
        prefix_copy(&other->prefix, &fill->prefix);
    }
    source->state = SOURCE_FEEDING;
    prefix_deinit(&source->prefix);
    const Record *theirs = source->offer ? &source->offer->record : NULL;
    if (theirs && !record_same(&fill->record, theirs)) {
        int64_t now = node_wall(fill->node);
        fill->record.lineage = theirs->lineage;
        fill->record.strong = fill->record.strong && theirs->strong;
        /* With no ETag to vouch for them, the bytes are as old as the peer's copy. */
        if (!fields_get(&theirs->response.fields, "ETag"))
            fill->record.base_age +=
                max64(record_age(theirs, now) - record_age(&fill->record, now), 0);
        persist_update(fill);
    }
}

/* One that is level with the feeding source takes over with its first new byte. A follower does so
 * at once, since its bytes may be a while in coming. */
static bool takes_over_unproven(const Source *source) {
    LIST_EACH (other, &source->fill->sources, Source, feed.member) {
        if (other->state == SOURCE_FEEDING)
            return source->follows;
    }
    return true;
}

void source_answered(Source *source) {
    Fill *fill = source->fill;
    source->answered_at = source->heard_at = node_now(fill->node);
    meter_run(&source->meter, source->answered_at, true);
    source->state = fill_is_spliceable(fill) ? SOURCE_FEEDING : SOURCE_REPLAYING;
    if (source->state == SOURCE_REPLAYING && fill->prefix.size == 0 && takes_over_unproven(source))
        take_over(source);
    fill_wake_readers(fill);
    fill_wake(fill);
}

void source_count(Source *source, size_t size) {
    source->received += (int64_t)size;
    source->heard_at = source->delivered_at = node_now(source->fill->node);
    meter_count(&source->meter, source->heard_at, (int64_t)size);
}

static bool reject(Source *source) {
    source->ops->reject(source);
    return false;
}

bool source_deliver(Source *source, const uint8_t *data, size_t size) {
    assert(source->state != SOURCE_ASKING);
    Fill *fill = source->fill;
    if ((int64_t)size > fill->record.length - source->feed.position) {
        if (source->state == SOURCE_FEEDING)
            fill_condemn(fill, "The body is longer than was declared.");
        return reject(source);
    }
    source_count(source, size);
    if (source->state == SOURCE_REPLAYING) {
        size_t repeated = (size_t)min64((int64_t)size, fill->prefix.size - source->feed.position);
        prefix_add(&source->prefix, &fill->node->prefix_key, data, repeated);
        source->feed.position += (int64_t)repeated;
        data += repeated;
        size -= repeated;
        if (source->feed.position < fill->prefix.size) {
            fill_wake(fill);
            return true;
        }
        if (!prefix_equal(&source->prefix, &fill->prefix))
            return reject(source);
        take_over(source);
    }
    if (!verify_agrees(fill, &source->feed, data, size))
        return reject(source);
    if (source->offer && size &&
        !fill_holds(fill, source->feed.position, source->feed.position + (int64_t)size))
        verify_note_supplier(fill, source->feed.peer, source->offer->hops);
    fill_write(fill, source->feed.position, data, size, source->feed.kind == SOURCE_PEER);
    source->feed.position += (int64_t)size;
    return true;
}

bool source_finish(Source *source) {
    bool is_level =
        source->state == SOURCE_REPLAYING && prefix_equal(&source->prefix, &source->fill->prefix);
    if (is_level)
        take_over(source);
    if (source->state != SOURCE_FEEDING)
        return reject(source);
    fill_set_length(source->fill, source->feed.position);
    return true;
}

void source_pace(Source *source) {
    const Fill *fill = source->fill;
    int64_t now = node_now(fill->node);
    int64_t limit = source->limit;
    if (fill_is_clogged(fill) && source->state != SOURCE_FOREIGN)
        limit = min64(limit, source->state == SOURCE_REPLAYING ? fill->prefix.size
                                                               : source->feed.position);
    bool is_held_back = !source->ops->pace(source, limit) && source->state != SOURCE_ASKING;
    if (is_held_back == source->is_held_back)
        return;
    source->is_held_back = is_held_back;
    source->was_held_back |= is_held_back;
    source->heard_at = source->delivered_at = now;
    meter_run(&source->meter, now, !is_held_back);
}
