#include "node/object/persist.h"

#include "base/number.h"
#include "node/object/adc.h"
#include "node/object/summary.h"

#include <assert.h>

void persist_init(Fill *fill) {
    fill->persist.state = fill->entry ? PERSIST_WANTED : PERSIST_OFF;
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
    list_append(&persist->writes, &op->owner_member);
    store_op_submit(fill->node, op);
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

void persist_step(Fill *fill) {
    Persist *persist = &fill->persist;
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

static void on_read(StoreOp *op) {
    Fill *fill = op->owner;
    if (extents_has(&fill->persist.saved, op->offset)) {
        for (int64_t i = 0; op->succeeded && i < op->count; i++) {
            const StoredChunk *chunk = &op->chunks[i];
            if (extents_has(&fill->persist.saved, chunk->offset))
                segments_insert(&fill->segments, chunk->offset, chunk->data);
        }
        if (!segments_find(&fill->segments, op->offset))
            persist_lose(fill);
    }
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
    StoreOp *op = op_for(fill, STORE_READ, on_read);
    op->offset = from;
    op->end =
        min64(min64(from + READ_AHEAD_STORE, reader->end), extents_next_gap(&persist->saved, from));
    op->background = !reader->http;
    list_append(&persist->reads, &op->owner_member);
    store_op_submit(fill->node, op);
    fill_wake(fill);
}

bool persist_is_waiting(const Fill *fill) {
    return !list_is_empty(&fill->persist.reads) ||
           (fill->persist.state == PERSIST_ON && !list_is_empty(&fill->persist.writes));
}

/* Whether every client could do without the store. */
static bool has_way_round(const Fill *fill) {
    bool any = false;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (!reader->http)
            continue;
        if (reader->origin == ORIGIN_BARRED || (reader->position && !fill_is_spliceable(fill)))
            return false;
        any = true;
    }
    return any && !fill->node->anonymous_only;
}

void persist_tick(Fill *fill) {
    int64_t now = node_now(fill->node);
    const StoreOp *write = LIST_FIRST(&fill->persist.writes, StoreOp, owner_member);
    bool is_overdue = write && now - write->submitted_at > STORE_PATIENCE;
    if (is_overdue && fill->persist.state == PERSIST_ON && fill_is_clogged(fill))
        stop(fill, PERSIST_STOPPED);
    const StoreOp *read = LIST_FIRST(&fill->persist.reads, StoreOp, owner_member);
    if (read && now - read->submitted_at >
                    (has_way_round(fill) ? STORE_PATIENCE : STORE_PATIENCE_LAST_RESORT))
        persist_lose(fill);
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
