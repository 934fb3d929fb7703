#include "node/object/persist.h"

#include "base/number.h"
#include "node/object/adc.h"
#include "node/object/summary.h"

#include <assert.h>

static void on_watch(Timer *timer);

void persist_init(Fill *fill) {
    fill->persist.state = fill->entry ? PERSIST_WANTED : PERSIST_OFF;
    fill->persist.watch.fire = on_watch;
    list_init(&fill->persist.writes);
    list_init(&fill->persist.reads);
}

void persist_restore(Fill *fill, const StoredObject *object) {
    fill->key = object->key;
    fill->persist.state = PERSIST_ON;
    fill->persist.has_row = true;
    fill->persist.uses = object->uses;
    extents_add_all(&fill->persist.saved, &object->saved);
    if (object->body.size && (int64_t)object->body.size == fill->record.length)
        segments_insert(&fill->segments, 0, object->body);
    fill_recount(fill);
    fill->persist.saved_as_whole = fill_is_complete(fill);
}

static StoreOp *op_for(Fill *fill, StoreOpKind kind, void (*done)(StoreOp *op)) {
    assert(fill->entry);
    StoreOp *op = store_op_new(kind, done, done ? fill_retain(fill) : NULL);
    op->id = fill->entry->item.key;
    op->key = fill->key;
    if (kind == STORE_CREATE || kind == STORE_TOUCH) {
        Replacement policy = fill->node->config.replacement;
        op->weight = replacement_weight(policy, fill->persist.uses, extents_size(&fill->held));
        op->crowding = adc_is_passing(fill->entry)
                           ? REPLACEMENT_PASSING
                           : replacement_crowding(policy, replicas_elsewhere(fill->entry));
    }
    op->uses = fill->persist.uses;
    op->pinned = fill->persist.pinned;
    return op;
}

/* Submits a read or a write, and has the watch notice if it takes too long. */
static void submit_watched(Fill *fill, StoreOp *op, List *pending) {
    list_append(pending, &op->owner_member);
    store_op_submit(fill->node, op);
    if (!timer_is_set(&fill->persist.watch))
        env_after(fill->node->env, &fill->persist.watch, STORE_WATCH_INTERVAL);
}

static void stop(Fill *fill, PersistState state) {
    if (fill->persist.state != PERSIST_OFF)
        fill->persist.state = state;
    LIST_EACH (segment, &fill->segments.list, Segment, member) {
        if (segment->state == SEGMENT_SAVING)
            segment->state = SEGMENT_CLOSED;
    }
    fill_wake(fill);
}

void persist_expect(Fill *fill, int64_t size) {
    if (size > fill->node->config.object_size_max && !fill_is_complete(fill))
        stop(fill, PERSIST_OFF);
}

static void on_record_saved(StoreOp *op) {
    Fill *fill = op->owner;
    if (!op->succeeded)
        stop(fill, PERSIST_STOPPED);
    fill_release(&fill);
}

static void save_record(Fill *fill, StoreOpKind kind) {
    StoreOp *op = op_for(fill, kind, on_record_saved);
    record_encode(&fill->record, &fill->entry->secret, fill->entry->host, &op->record);
    if (fill_is_shareable(fill) && !fill->retired)
        summary_write(fill, &op->summary);
    fill->persist.saved_as_whole = fill_is_complete(fill);
    store_op_submit(fill->node, op);
}

void persist_update(Fill *fill) {
    if (fill->persist.has_row)
        save_record(fill, STORE_UPDATE);
}

/* An object that fits in memory is read in one go, and needs no pin. */
static bool needs_pin(const Fill *fill) {
    return fill->record.length > MEMORY_OBJECT_MAX && !list_is_empty(&fill->readers);
}

static void create(Fill *fill) {
    fill->persist.state = PERSIST_ON;
    fill->persist.has_row = true;
    fill->persist.pinned = needs_pin(fill);
    adc_note_size(fill->node, fill->record.length);
    save_record(fill, STORE_CREATE);
}

static void on_written(StoreOp *op) {
    Fill *fill = op->owner;
    fill->persist.backlog -= (int64_t)op->data.size;
    Segment *segment = segments_find(&fill->segments, op->offset);
    if (!op->succeeded) {
        stop(fill, PERSIST_STOPPED);
    } else if (segment && segment->state == SEGMENT_SAVING) {
        segment->state = SEGMENT_CLOSED;
        extents_add(&fill->persist.saved, segment->offset, segment->end);
    }
    fill_wake(fill);
    fill_release(&fill);
}

void persist_write(Fill *fill, Segment *segment) {
    assert(segment->state != SEGMENT_SAVING);
    Persist *persist = &fill->persist;
    segment->state = SEGMENT_CLOSED;
    if (persist->state != PERSIST_WANTED && persist->state != PERSIST_ON)
        return;
    /* The store's chunks must not overlap, and this may have come while they were set aside. */
    if (persist->reach != STORE_IN_REACH ||
        extents_next_held(&persist->saved, segment->offset) < segment->end)
        return;
    if (extents_size(&fill->held) > fill->node->config.object_size_max) {
        stop(fill, PERSIST_OFF);
        return;
    }
    if (persist->state == PERSIST_WANTED)
        create(fill);
    StoreOp *op = op_for(fill, STORE_WRITE, on_written);
    op->offset = segment->offset;
    op->data = slice_retain(segment_slice(segment, segment->offset, segment->end));
    segment->state = SEGMENT_SAVING;
    persist->backlog += (int64_t)op->data.size;
    submit_watched(fill, op, &persist->writes);
}

static void send_touch(Fill *fill) {
    fill->persist.touched_at = node_now(fill->node);
    store_op_submit(fill->node, op_for(fill, STORE_TOUCH, NULL));
}

void persist_touch(Fill *fill) {
    Persist *persist = &fill->persist;
    persist->uses++;
    if (persist->has_row && (persist->uses <= STORE_TOUCHES_UNTHROTTLED ||
                             node_now(fill->node) - persist->touched_at >= STORE_TOUCH_INTERVAL))
        send_touch(fill);
}

static void stop_if_writes_hang(Fill *fill) {
    const StoreOp *write = LIST_FIRST(&fill->persist.writes, StoreOp, owner_member);
    bool is_overdue = write && node_now(fill->node) - write->submitted_at > STORE_PATIENCE;
    if (is_overdue && fill->persist.state == PERSIST_ON && fill_is_clogged(fill))
        stop(fill, PERSIST_STOPPED);
}

void persist_step(Fill *fill) {
    Persist *persist = &fill->persist;
    stop_if_writes_hang(fill);
    if (persist->state == PERSIST_WANTED && fill->record.length == 0 && !fill->retired)
        create(fill);
    if (persist->state == PERSIST_ON && !persist->saved_as_whole && fill_is_complete(fill)) {
        persist_update(fill);
        send_touch(fill);
    }
    if (persist->has_row && persist->pinned != needs_pin(fill)) {
        persist->pinned = !persist->pinned;
        send_touch(fill);
    }
}

void persist_lose(Fill *fill) {
    stop(fill, PERSIST_STOPPED);
    extents_deinit(&fill->persist.saved);
    extents_deinit(&fill->persist.set_aside);
    fill->persist.reach = STORE_IN_REACH;
    fill_recount(fill);
    if (!fill_is_complete(fill)) {
        fill->persist.is_lost = true;
        fill_retire(fill);
        /* With no hash of what has been delivered, no source can prove to continue it. */
        if (!fill_is_spliceable(fill) && !fill->prefix.size && list_is_empty(&fill->sources))
            fill->prefix.size = ENDLESS;
        fill->failure = failure_of(502, "store", "The cached copy could not be read.");
    }
    LIST_EACH (op, &fill->persist.reads, StoreOp, owner_member)
        list_remove(&op->owner_member);
}

void persist_cut_back(Fill *fill, int64_t end) {
    stop(fill, PERSIST_STOPPED);
    extents_remove(&fill->persist.saved, end, ENDLESS);
    extents_remove(&fill->persist.set_aside, end, ENDLESS);
    segments_cut_back(&fill->segments, end);
    fill_recount(fill);
}

static void on_read(StoreOp *op);

static void read_from(Fill *fill, const Extents *stored, Extent range, bool for_peer) {
    StoreOp *op = op_for(fill, STORE_READ, on_read);
    op->offset = range.start;
    op->end = min64(min64(range.start + READ_AHEAD_STORE, range.end),
                    extents_next_gap(stored, range.start));
    op->background = for_peer;
    submit_watched(fill, op, &fill->persist.reads);
}

/* A slow store is read once at a time where a reader needs it, and is back when it is quick. */
static void probe(Fill *fill, const StoreOp *last) {
    Persist *persist = &fill->persist;
    const Reader *reader = LIST_FIRST(&fill->readers, Reader, member);
    int64_t from = reader ? extents_next_held(&persist->set_aside, reader_hole(reader)) : ENDLESS;
    bool was_quick = node_now(fill->node) - last->submitted_at < STORE_QUICK_READ;
    if (was_quick || from == ENDLESS) {
        extents_add_all(&persist->saved, &persist->set_aside);
        extents_deinit(&persist->set_aside);
        persist->reach = STORE_IN_REACH;
        fill_recount(fill);
    } else if (list_is_empty(&persist->reads)) {
        persist->reach = STORE_SLOW;
        read_from(fill, &persist->set_aside, (Extent){from, ENDLESS}, false);
    }
}

static bool is_stored(const Persist *persist, int64_t offset) {
    return extents_has(&persist->saved, offset) || extents_has(&persist->set_aside, offset);
}

static void on_read(StoreOp *op) {
    Fill *fill = op->owner;
    Persist *persist = &fill->persist;
    if (is_stored(persist, op->offset)) {
        bool has_first = false;
        for (int64_t i = 0; op->succeeded && i < op->count; i++) {
            const StoredChunk *chunk = &op->chunks[i];
            int64_t end = chunk->offset + (int64_t)chunk->data.size;
            if (!is_stored(persist, chunk->offset) || end > fill->record.length)
                continue;
            /* The fill may have been cut back within the chunk. */
            end = min64(end, max64(extents_next_gap(&persist->saved, chunk->offset),
                                   extents_next_gap(&persist->set_aside, chunk->offset)));
            segments_insert(
                &fill->segments, chunk->offset,
                (Slice){chunk->data.blob, chunk->data.data, (size_t)(end - chunk->offset)});
            extents_add(&fill->held, chunk->offset, end);
            has_first |= chunk->offset <= op->offset && op->offset < end;
        }
        if (!has_first)
            persist_lose(fill);
    }
    if (persist->reach != STORE_IN_REACH)
        probe(fill, op);
    fill_wake_readers(fill);
    fill_wake(fill);
    fill_release(&fill);
}

void persist_read_ahead(Fill *fill, const Reader *reader) {
    Persist *persist = &fill->persist;
    if (!persist->saved.count)
        return;
    int64_t from = segments_next_gap(&fill->segments, reader->position);
    if (from >= min64(reader->end, reader->position + READ_AHEAD_STORE) ||
        !extents_has(&persist->saved, from))
        return;
    LIST_EACH (pending, &persist->reads, StoreOp, owner_member) {
        if (pending->offset <= from && from < pending->end)
            return;
    }
    read_from(fill, &persist->saved, (Extent){from, reader->end}, !reader->http);
    fill_wake(fill);
}

/* Whether every client could do without the store. */
static bool has_way_round(const Fill *fill) {
    bool any = false;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader->http && reader->origin == ORIGIN_BARRED)
            return false;
        any |= reader->http != NULL;
    }
    return any && !fill->node->anonymous_only;
}

/* The copy is sound and stays in the store, but the readers get their bytes elsewhere. */
static void set_aside(Fill *fill, StoreReach reach) {
    Persist *persist = &fill->persist;
    if (persist->reach == reach && !persist->saved.count)
        return;
    persist->reach = reach;
    extents_add_all(&persist->set_aside, &persist->saved);
    extents_deinit(&persist->saved);
    fill_recount(fill);
    fill->failure = failure_of(502, "store", "The disk did not give the cached copy in time.");
}

static void on_watch(Timer *timer) {
    Fill *fill = OWNER_OF(timer, Fill, persist.watch);
    int64_t now = node_now(fill->node);
    stop_if_writes_hang(fill);
    bool is_writing = fill->persist.state == PERSIST_ON && !list_is_empty(&fill->persist.writes);
    const StoreOp *read = LIST_FIRST(&fill->persist.reads, StoreOp, owner_member);
    int64_t waited = read ? now - read->submitted_at : 0;
    if (waited > STORE_PATIENCE_LAST_RESORT)
        set_aside(fill, STORE_GIVEN_UP);
    else if (waited > STORE_PATIENCE && has_way_round(fill))
        set_aside(fill, STORE_SLOW);
    if (is_writing || (read && fill->persist.reach != STORE_GIVEN_UP))
        env_after(fill->node->env, timer, STORE_WATCH_INTERVAL);
}

void persist_delete(Entry *entry, int64_t key) {
    StoreOp *op = store_op_new(STORE_DELETE, NULL, NULL);
    op->id = entry->item.key;
    op->key = key;
    store_op_submit(entry->node, op);
}

void persist_discard(Fill *fill) {
    if (fill->persist.has_row)
        persist_delete(fill->entry, fill->key);
    fill->persist.has_row = false;
    extents_deinit(&fill->persist.saved);
}
