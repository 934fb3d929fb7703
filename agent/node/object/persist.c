#include "node/object/persist.h"

#include "base/number.h"
#include "node/news/announce.h"
#include "node/news/inventory.h"
#include "node/object/adc.h"

void saving_init(Fill *fill) {
    fill->saving.state = fill->entry ? SAVING_WANTED : SAVING_OFF;
    list_init(&fill->saving.writes);
    list_init(&fill->saving.reads);
}

void saving_restore(Fill *fill, const StoredObject *object) {
    fill->key = object->key;
    fill->saving.state = SAVING_ON;
    fill->saving.has_row = true;
    fill->saving.uses = object->uses;
    extents_add_all(&fill->saving.saved, &object->saved);
    if (object->body.size && (int64_t)object->body.size == fill->record.length)
        segments_insert(&fill->segments, 0, object->body);
    fill_recount(fill);
    fill->saving.saved_as_whole = fill_is_complete(fill);
}

static StoreOp *op_for(Fill *fill, StoreOpKind kind, void (*done)(StoreOp *op)) {
    StoreOp *op = store_op_new(kind, done, done ? fill_retain(fill) : NULL);
    op->id = fill->entry->item.key;
    op->key = fill->key;
    if (kind == STORE_CREATE || kind == STORE_TOUCH) {
        Replacement policy = fill->node->config.replacement;
        op->weight = replacement_weight(policy, fill->saving.uses, extents_size(&fill->held));
        op->crowding = adc_is_passing(fill->entry)
                           ? REPLACEMENT_PASSING
                           : replacement_crowding(policy, heads_replicas_elsewhere(fill->entry));
    }
    op->uses = fill->saving.uses;
    op->pinned = fill->saving.pinned;
    return op;
}

static void stop(Fill *fill, SavingState state) {
    if (fill->saving.state != SAVING_OFF)
        fill->saving.state = state;
    LIST_EACH (segment, &fill->segments.list, Segment, member) {
        if (segment->state == SEGMENT_SAVING)
            segment->state = SEGMENT_CLOSED;
    }
    fill_wake(fill);
}

void saving_expect(Fill *fill, int64_t size) {
    if (size > fill->node->config.object_size_max && !fill_is_complete(fill))
        stop(fill, SAVING_OFF);
}

static void on_record_saved(StoreOp *op) {
    Fill *fill = op->owner;
    if (!op->succeeded)
        stop(fill, SAVING_STOPPED);
    fill_release(&fill);
}

static void save_record(Fill *fill, StoreOpKind kind) {
    StoreOp *op = op_for(fill, kind, on_record_saved);
    record_encode(&fill->record, &fill->entry->secret, fill->entry->host, &op->record);
    if (fill_is_shareable(fill) && !fill->retired)
        inventory_write_summary(fill, &op->summary);
    fill->saving.saved_as_whole = fill_is_complete(fill);
    store_op_submit(fill->node, op);
}

void saving_update(Fill *fill) {
    if (fill->saving.has_row)
        save_record(fill, STORE_UPDATE);
}

/* An object that fits in memory is read in one go, and needs no pin. */
static bool needs_pin(const Fill *fill) {
    return fill->record.length > MEMORY_OBJECT_MAX && !list_is_empty(&fill->readers);
}

static void create(Fill *fill) {
    fill->saving.state = SAVING_ON;
    fill->saving.has_row = true;
    fill->saving.pinned = needs_pin(fill);
    adc_note_size(fill->node, fill->record.length);
    save_record(fill, STORE_CREATE);
}

static void on_written(StoreOp *op) {
    Fill *fill = op->owner;
    fill->saving.backlog -= (int64_t)op->data.size;
    Segment *segment = segments_find(&fill->segments, op->offset);
    if (!op->succeeded) {
        stop(fill, SAVING_STOPPED);
    } else if (segment && segment->state == SEGMENT_SAVING) {
        segment->state = SEGMENT_CLOSED;
        extents_add(&fill->saving.saved, segment->offset, segment->end);
    }
    fill_wake(fill);
    fill_release(&fill);
}

void saving_write(Fill *fill, Segment *segment) {
    Saving *saving = &fill->saving;
    segment->state = SEGMENT_CLOSED;
    if (saving->state != SAVING_WANTED && saving->state != SAVING_ON)
        return;
    if (extents_size(&fill->held) > fill->node->config.object_size_max) {
        stop(fill, SAVING_OFF);
        return;
    }
    if (saving->state == SAVING_WANTED)
        create(fill);
    StoreOp *op = op_for(fill, STORE_WRITE, on_written);
    op->offset = segment->offset;
    op->data = slice_retain(segment_slice(segment, segment->offset, segment->end));
    segment->state = SEGMENT_SAVING;
    saving->backlog += (int64_t)op->data.size;
    list_append(&saving->writes, &op->owner_member);
    store_op_submit(fill->node, op);
}

static void send_touch(Fill *fill) {
    fill->saving.touched_at = node_now(fill->node);
    store_op_submit(fill->node, op_for(fill, STORE_TOUCH, NULL));
}

void saving_touch(Fill *fill) {
    Saving *saving = &fill->saving;
    saving->uses++;
    if (saving->has_row && (saving->uses <= STORE_TOUCHES_UNTHROTTLED ||
                            node_now(fill->node) - saving->touched_at >= STORE_TOUCH_INTERVAL))
        send_touch(fill);
}

void saving_step(Fill *fill) {
    Saving *saving = &fill->saving;
    if (saving->state == SAVING_WANTED && fill->record.length == 0 && !fill->retired)
        create(fill);
    if (saving->state == SAVING_ON && !saving->saved_as_whole && fill_is_complete(fill)) {
        saving_update(fill);
        send_touch(fill);
    }
    if (saving->has_row && saving->pinned != needs_pin(fill)) {
        saving->pinned = !saving->pinned;
        send_touch(fill);
    }
}

void saving_lose(Fill *fill) {
    stop(fill, SAVING_STOPPED);
    extents_deinit(&fill->saving.saved);
    fill_recount(fill);
    if (!fill_is_complete(fill)) {
        fill->saving.is_lost = true;
        fill_retire(fill);
        /* With no hash of what has been delivered, no source can prove to continue it. */
        if (!fill_is_spliceable(fill) && !fill->prefix.size && list_is_empty(&fill->sources))
            fill->prefix.size = ENDLESS;
        fill->race.failure = failure_of(502, "store", "The cached copy could not be read.");
    }
    LIST_EACH (op, &fill->saving.reads, StoreOp, owner_member)
        list_remove(&op->owner_member);
}

static void on_read(StoreOp *op) {
    Fill *fill = op->owner;
    if (extents_has(&fill->saving.saved, op->offset)) {
        for (int64_t i = 0; op->succeeded && i < op->count; i++) {
            const StoredChunk *chunk = &op->chunks[i];
            if (extents_has(&fill->saving.saved, chunk->offset))
                segments_insert(&fill->segments, chunk->offset, chunk->data);
        }
        if (!segments_find(&fill->segments, op->offset))
            saving_lose(fill);
    }
    fill_wake_readers(fill);
    fill_wake(fill);
    fill_release(&fill);
}

void saving_read_ahead(Fill *fill, const Reader *reader) {
    Saving *saving = &fill->saving;
    if (!saving->saved.count)
        return;
    int64_t from = segments_next_gap(&fill->segments, reader->position);
    if (from >= min64(reader->end, reader->position + READ_AHEAD_STORE) ||
        !extents_has(&saving->saved, from))
        return;
    LIST_EACH (pending, &saving->reads, StoreOp, owner_member) {
        if (pending->offset <= from && from < pending->end)
            return;
    }
    StoreOp *op = op_for(fill, STORE_READ, on_read);
    op->offset = from;
    op->end =
        min64(min64(from + READ_AHEAD_STORE, reader->end), extents_next_gap(&saving->saved, from));
    op->background = !reader->http;
    list_append(&saving->reads, &op->owner_member);
    store_op_submit(fill->node, op);
    fill_wake(fill);
}

bool saving_is_waiting(const Fill *fill) {
    return !list_is_empty(&fill->saving.reads) ||
           (fill->saving.state == SAVING_ON && !list_is_empty(&fill->saving.writes));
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

void saving_tick(Fill *fill) {
    int64_t now = node_now(fill->node);
    const StoreOp *write = LIST_FIRST(&fill->saving.writes, StoreOp, owner_member);
    if (write && fill->saving.state == SAVING_ON && fill_is_clogged(fill) &&
        now - write->submitted_at > STORE_PATIENCE)
        stop(fill, SAVING_STOPPED);
    const StoreOp *read = LIST_FIRST(&fill->saving.reads, StoreOp, owner_member);
    if (read && now - read->submitted_at >
                    (has_way_round(fill) ? STORE_PATIENCE : STORE_PATIENCE_LAST_RESORT))
        saving_lose(fill);
}

void saving_delete(Entry *entry, int64_t key) {
    StoreOp *op = store_op_new(STORE_DELETE, NULL, NULL);
    op->id = entry->item.key;
    op->key = key;
    store_op_submit(entry->node, op);
}

void saving_discard(Fill *fill) {
    if (fill->saving.has_row)
        saving_delete(fill->entry, fill->key);
    fill->saving.has_row = false;
    extents_deinit(&fill->saving.saved);
}
