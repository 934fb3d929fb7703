#include "node/download/source.h"

#include "base/number.h"
#include "node/object/persist.h"
#include "node/object/verify.h"

#include <assert.h>

Source *source_new(Fill *fill, SourceKind kind, const SourceOps *ops, Extent range) {
    assert(range.start >= 0 && range.start <= range.end);
    Source *source = NEW(Source);
    *source = (Source){
        .fill = fill,
        .ops = ops,
        .feed = {.kind = kind,
                 .position = fill_is_spliceable(fill) ? range.start : 0,
                 .end = range.end,
                 .aim = range.start},
        .started_at = node_now(fill->node),
        .heard_at = node_now(fill->node),
    };
    list_append(&fill->sources, &source->feed.member);
    fill_wake(fill);
    return source;
}

int64_t source_rate(const Source *source) {
    if (source->received < RATE_SAMPLE_MIN || source->ever_held_back)
        return 0;
    return source->received * SECOND / max64(node_now(source->fill->node) - source->answered_at, 1);
}

void source_drop(Source *source) {
    Fill *fill = source->fill;
    source->ops->cancel(source);
    if (rival_of(&fill->race) == source)
        fill->race.rival = NULL;
    list_remove(&source->feed.member);
    prefix_deinit(&source->prefix);
    free(source);
    fill_wake_readers(fill);
    fill_wake(fill);
}

bool source_is_stalled(const Source *source) {
    return source->silent_ticks >= PEER_STALL_TICKS;
}

bool source_is_silent(const Source *source) {
    return source->feed.kind == SOURCE_ORIGIN && !source->fetch->paused &&
           node_now(source->fill->node) - source->heard_at >= ORIGIN_SILENCE;
}

/* From here on the fill is this source's body, and no other's. */
static void take_over(Source *source) {
    Fill *fill = source->fill;
    source->feed.state = SOURCE_FEEDING;
    prefix_deinit(&source->prefix);
    if (source->ops->take_over)
        source->ops->take_over(source);
    LIST_EACH (other, &fill->sources, Source, feed.member) {
        if (other != source && other->feed.state == SOURCE_FEEDING)
            source_drop(other);
    }
    if (rival_of(&fill->race) == source)
        fill->race.rival = NULL;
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

void source_answered(Source *source) {
    Fill *fill = source->fill;
    source->answered_at = source->heard_at = node_now(fill->node);
    source->feed.state = fill_is_spliceable(fill) ? SOURCE_FEEDING : SOURCE_PROVING;
    if (source->feed.state == SOURCE_PROVING && fill->prefix.size == 0)
        take_over(source);
    fill_wake_readers(fill);
    fill_wake(fill);
}

static bool reject(Source *source) {
    source->ops->reject(source);
    return false;
}

bool source_deliver(Source *source, const uint8_t *data, size_t size) {
    assert(source->feed.state != SOURCE_ASKING);
    Fill *fill = source->fill;
    if ((int64_t)size > fill->record.length - source->feed.position) {
        if (source->feed.state == SOURCE_FEEDING)
            fill_condemn(fill, "The body is longer than was declared.");
        return reject(source);
    }
    source->received += (int64_t)size;
    source->heard_at = node_now(fill->node);
    if (source == rival_of(&fill->race)) {
        fill->race.rival_bytes += (int64_t)size;
    } else {
        fill->race.trial.bytes += (int64_t)size;
        fill->race.window.bytes += (int64_t)size;
    }
    if (source->feed.state == SOURCE_PROVING) {
        size_t repeated = (size_t)min64((int64_t)size, fill->prefix.size - source->feed.position);
        prefix_add(&source->prefix, data, repeated);
        source->feed.position += (int64_t)repeated;
        data += repeated;
        size -= repeated;
        if (source->feed.position < fill->prefix.size)
            return true;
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
    if (source->feed.state != SOURCE_FEEDING)
        return reject(source);
    fill_set_length(source->fill, source->feed.position);
    return true;
}

void source_pace(Source *source, int64_t horizon) {
    bool held_back = source->feed.position >= horizon && source->feed.position < source->feed.end;
    source->held_back |= held_back;
    source->ever_held_back |= held_back;
    source->ops->pace(source, horizon, held_back);
}
