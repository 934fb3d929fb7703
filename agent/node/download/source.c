#include "node/download/source.h"

#include "base/number.h"
#include "node/download/race.h"
#include "node/object/persist.h"
#include "node/object/verify.h"

Source *source_new(Fill *fill, SourceKind kind, Extent range) {
    Source *source = NEW(Source);
    *source = (Source){
        .fill = fill,
        .kind = kind,
        .position = fill_is_spliceable(fill) ? range.start : 0,
        .end = range.end,
        .aim = range.start,
        .started_at = node_now(fill->node),
        .heard_at = node_now(fill->node),
    };
    list_append(&fill->sources, &source->member);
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
    if (source->kind == SOURCE_ORIGIN)
        source_origin_cancel(source);
    else
        source_peer_cancel(source);
    if (fill->race.rival == source)
        fill->race.rival = NULL;
    list_remove(&source->member);
    prefix_deinit(&source->prefix);
    free(source);
    fill_wake_readers(fill);
    fill_wake(fill);
}

bool source_is_stalled(const Source *source) {
    return source->silent_ticks >= PEER_STALL_TICKS;
}

bool source_is_silent(const Source *source) {
    return source->kind == SOURCE_ORIGIN && !source->fetch->paused &&
           node_now(source->fill->node) - source->heard_at >= ORIGIN_SILENCE;
}

/* From here on the fill is this source's body, and no other's. */
static void take_over(Source *source) {
    Fill *fill = source->fill;
    source->state = SOURCE_FEEDING;
    prefix_deinit(&source->prefix);
    if (source == fill->race.rival && source->kind == SOURCE_ORIGIN)
        trial_crown(source, source->position);
    LIST_EACH (other, &fill->sources, Source, member) {
        if (other != source && other->state == SOURCE_FEEDING)
            source_drop(other);
    }
    if (fill->race.rival == source)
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
    source->state = fill_is_spliceable(fill) ? SOURCE_FEEDING : SOURCE_PROVING;
    if (source->state == SOURCE_PROVING && fill->prefix.size == 0)
        take_over(source);
    fill_wake_readers(fill);
    fill_wake(fill);
}

static bool reject(Source *source) {
    if (source->kind == SOURCE_PEER) {
        source_peer_fail(source);
        return false;
    }
    Fill *fill = source->fill;
    if (source->sponsor)
        source->sponsor->origin_failed = true;
    fill->race.failure = failure_of(502, "changed", "The file changed at the origin on the way.");
    fill_retire(fill);
    source_drop(source);
    return false;
}

bool source_deliver(Source *source, const uint8_t *data, size_t size) {
    Fill *fill = source->fill;
    if ((int64_t)size > fill->record.length - source->position) {
        if (source->state == SOURCE_FEEDING)
            fill_condemn(fill, "The body is longer than was declared.");
        return reject(source);
    }
    source->received += (int64_t)size;
    source->heard_at = node_now(fill->node);
    if (source == fill->race.rival) {
        fill->race.rival_bytes += (int64_t)size;
    } else {
        fill->race.trial.bytes += (int64_t)size;
        fill->race.window.bytes += (int64_t)size;
    }
    if (source->state == SOURCE_PROVING) {
        size_t repeated = (size_t)min64((int64_t)size, fill->prefix.size - source->position);
        prefix_add(&source->prefix, data, repeated);
        source->position += (int64_t)repeated;
        data += repeated;
        size -= repeated;
        if (source->position < fill->prefix.size)
            return true;
        if (!prefix_equal(&source->prefix, &fill->prefix))
            return reject(source);
        take_over(source);
    }
    if (!verify_agrees(fill, source, data, size))
        return reject(source);
    if (source->offer && size &&
        !fill_holds(fill, source->position, source->position + (int64_t)size))
        verify_note_supplier(fill, source->peer, source->offer->hops);
    fill_write(fill, source->position, data, size, source->kind == SOURCE_PEER);
    source->position += (int64_t)size;
    return true;
}

bool source_finish(Source *source) {
    if (source->state != SOURCE_FEEDING)
        return reject(source);
    fill_set_length(source->fill, source->position);
    return true;
}

void source_pace(Source *source, int64_t horizon) {
    bool held_back = source->position >= horizon && source->position < source->end;
    source->held_back |= held_back;
    source->ever_held_back |= held_back;
    if (source->kind == SOURCE_ORIGIN && source->fetch->paused)
        source->heard_at = node_now(source->fill->node);
    if (source->kind == SOURCE_ORIGIN)
        origin_fetch_pause(source->fetch, held_back && source->state != SOURCE_ASKING);
    else
        source_peer_grant(source, horizon);
}
