#include "node/object/fill.h"

#include "base/number.h"
#include "node/object/persist.h"
#include "node/object/verify.h"

#include <assert.h>

bool fill_is_spliceable(const Fill *fill) {
    return fill->record.strong && fill->record.length != ENDLESS;
}

bool fill_holds(const Fill *fill, int64_t start, int64_t end) {
    return extents_next_gap(&fill->held, start) >= min64(end, fill->record.length);
}

bool fill_is_complete(const Fill *fill) {
    return fill_holds(fill, 0, ENDLESS);
}

bool fill_is_for_members(const Fill *fill) {
    return fill->record.secure && !fields_get(&fill->record.response.fields, "Repr-Digest");
}

bool fill_is_shareable(const Fill *fill) {
    if (!fill->entry || fill->record.personal || fill->record.kept_home)
        return false;
    if (!fill->node->overlay.peers.in_group && fill_is_for_members(fill))
        return false;
    return !node_keeps_home(fill->node, span_of(fill->entry->host));
}

bool fill_is_offered(const Fill *fill) {
    bool has_something =
        fill->held.count || fill->record.length == 0 || !list_is_empty(&fill->sources);
    return !fill->retired && has_something && fill_is_shareable(fill);
}

static bool is_being_saved(const Fill *fill) {
    if (fill->persist.reach != STORE_IN_REACH)
        return false;
    return fill->persist.state == PERSIST_WANTED || fill->persist.state == PERSIST_ON;
}

bool fill_is_clogged(const Fill *fill) {
    if (is_being_saved(fill))
        return fill->persist.backlog >= STORE_BACKLOG_MAX;
    return !fill_is_spliceable(fill) && fill->segments.memory > FILL_MEMORY_MAX + CHUNK_SIZE;
}

bool fill_ties_readers(const Fill *fill) {
    return !is_being_saved(fill) && !fill_is_spliceable(fill) &&
           fill->record.length > FILL_MEMORY_MAX;
}

int64_t fill_read_ahead(const Fill *fill, bool from_peer) {
    if (!fill->entry)
        return READ_AHEAD_RELAYED;
    return from_peer && is_being_saved(fill) ? READ_AHEAD_PEER : READ_AHEAD_ORIGIN;
}

int64_t fill_memory(const Fill *fill) {
    return (int64_t)(sizeof *fill + record_memory(&fill->record)) + fill->segments.memory;
}

/* Whether a reader that has not passed the segment yet is within `distance` of it. */
static bool is_awaited(const Fill *fill, const Segment *segment, int64_t distance, bool by_client) {
    LIST_EACH (reader, &fill->readers, Reader, member) {
        bool is_served = reader->http && !reader->is_queued;
        if (reader->failed || (by_client && !is_served))
            continue;
        if (reader->position < segment->end &&
            segment->offset < min64(reader->end, reader->position + distance))
            return true;
    }
    return false;
}

/* One that came while the store was set aside may lie only partly within what the store has. */
static bool is_saved(const Fill *fill, const Segment *segment) {
    return extents_next_gap(&fill->persist.saved, segment->offset) >= segment->end;
}

static bool must_stay(const Fill *fill, const Segment *segment) {
    if (segment->state != SEGMENT_CLOSED)
        return true;
    if (!fill->entry)
        return is_awaited(fill, segment, ENDLESS, false);
    int64_t known_size =
        fill->record.length == ENDLESS ? extents_end(&fill->held) : fill->record.length;
    bool awaits_verdict = fill->verification.hasher && known_size <= VERIFY_FIRST_MAX &&
                          !list_is_empty(&fill->sources);
    if (known_size <= MEMORY_OBJECT_MAX || awaits_verdict)
        return true;
    if (is_saved(fill, segment))
        return is_awaited(fill, segment, 2 * READ_AHEAD_STORE, false);
    /* Memory has the only copy. A little is kept for those who are about to join; a reader that
     * falls far behind needs a source of its own, unless it is a client that could get none. */
    if (!is_awaited(fill, segment, ENDLESS, false))
        return !list_is_empty(&fill->sources) && fill->segments.memory <= FILL_MEMORY_BEHIND;
    if (fill->segments.memory <= FILL_MEMORY_MAX)
        return true;
    return is_awaited(fill, segment, READ_AHEAD_ORIGIN + MIB, false) ||
           (!fill_is_spliceable(fill) && is_awaited(fill, segment, ENDLESS, true));
}

void fill_trim(Fill *fill) {
    LIST_EACH (segment, &fill->segments.list, Segment, member) {
        if (must_stay(fill, segment))
            continue;
        if (!is_saved(fill, segment)) {
            extents_remove(&fill->held, segment->offset, segment->end);
            extents_add_all(&fill->held, &fill->persist.saved);
        }
        segments_drop(&fill->segments, segment);
    }
}

static void on_step(Timer *timer) {
    Fill *fill = OWNER_OF(timer, Fill, step);
    fill->node->schedule->fill_step(fill);
    fill_release(&fill);
}

void fill_wake(Fill *fill) {
    if (!timer_is_set(&fill->step))
        node_soon(fill->node, &fill_retain(fill)->step);
}

void fill_wake_readers(Fill *fill) {
    LIST_EACH (reader, &fill->readers, Reader, member)
        node_soon(fill->node, reader->wake);
}

Fill *fill_new(Node *node, Entry *entry, Record *record) {
    Fill *fill = NEW(Fill);
    fill->node = node;
    fill->entry = entry;
    fill->key = node->next_key++;
    fill->record = *record;
    *record = (Record){0};
    fill->retired = !entry;
    fill->step.fire = on_step;
    segments_init(&fill->segments);
    list_init(&fill->readers);
    list_init(&fill->sources);
    persist_init(fill);
    if (entry)
        list_append(&entry->fills, &fill->member);
    fill_wake(fill);
    return fill;
}

/* Frees what only a fill in use needs. */
static void rest(Fill *fill) {
    fill->node->schedule->fill_idle(fill);
    fill->front = 0;
    fill->failure = (Failure){0};
    verify_reset(fill);
    prefix_deinit(&fill->prefix);
    extents_deinit(&fill->from_origin);
    extents_deinit(&fill->from_peer);
    fill->pushed = fill->is_fetcher = false;
    node_cancel(fill->node, &fill->persist.watch);
}

void fill_free(Fill *fill) {
    assert(!fill->references && !timer_is_set(&fill->step));
    assert(list_is_empty(&fill->readers) && list_is_empty(&fill->sources));
    rest(fill);
    list_remove(&fill->member);
    segments_deinit(&fill->segments);
    extents_deinit(&fill->held);
    extents_deinit(&fill->persist.saved);
    extents_deinit(&fill->persist.set_aside);
    record_deinit(&fill->record);
    free(fill);
}

Fill *fill_retain(Fill *fill) {
    if (fill->references++ == 0 && fill->entry)
        entry_retain(fill->entry);
    return fill;
}

static bool is_of_use(const Fill *fill) {
    if (fill->retired || fill->persist.state == PERSIST_OFF)
        return false;
    if (fill->persist.state == PERSIST_STOPPED)
        return segments_next_gap(&fill->segments, 0) >= fill->record.length;
    return fill_is_complete(fill) || (fill_is_spliceable(fill) && fill->held.count);
}

void fill_release(Fill **reference) {
    Fill *fill = *reference;
    *reference = NULL;
    if (!fill)
        return;
    assert(fill->references > 0);
    if (--fill->references)
        return;
    Entry *entry = fill->entry;
    fill_trim(fill);
    bool of_use = is_of_use(fill);
    if (!of_use || fill->persist.state == PERSIST_STOPPED)
        persist_discard(fill);
    if (of_use) {
        rest(fill);
    } else {
        fill_free(fill);
        if (entry && entry->announced.version)
            entry_changed(entry);
    }
    entry_release(&entry);
}

void fill_retire(Fill *fill) {
    if (fill->retired)
        return;
    fill->retired = true;
    fill->record.superseded = true;
    if (!list_is_empty(&fill->readers))
        persist_update(fill);
    fill_wake(fill);
    entry_changed(fill->entry);
}

void fill_condemn(Fill *fill, const char *cause) {
    fill->failure = failure_of(502, "changed", "%s", cause);
    fill_retire(fill);
    LIST_EACH (reader, &fill->readers, Reader, member)
        reader_fail(reader);
}

void fill_invalidate(Fill *fill, int64_t time) {
    bool was_invalid = record_is_invalid(&fill->record);
    fill->record.invalid_at = max64(fill->record.invalid_at, time);
    if (!was_invalid)
        persist_update(fill);
}

void fill_write(Fill *fill, int64_t offset, const uint8_t *data, size_t size, bool from_peer) {
    assert(offset >= 0 && (int64_t)size <= fill->record.length - offset);
    int64_t end = offset + (int64_t)size;
    if (fill->entry && !fill_is_spliceable(fill))
        prefix_add(&fill->prefix, &fill->node->prefix_key, data, size);
    int64_t first = min64(max64(offset, verify_frontier(fill)), end);
    for (int64_t start = extents_next_gap(&fill->held, first); start < end;) {
        int64_t stop = min64(extents_next_held(&fill->held, start), end);
        segments_write(&fill->segments, start, data + (start - offset), (size_t)(stop - start),
                       fill->record.length);
        extents_add(&fill->held, start, stop);
        extents_add(from_peer ? &fill->from_peer : &fill->from_origin, start, stop);
        start = extents_next_gap(&fill->held, stop);
    }
    fill->front = max64(fill->front, end);
    fill->has_grown = true;
    if (fill->held.count > FILL_EXTENTS_MAX)
        fill_retire(fill);
    fill_wake_readers(fill);
    fill_wake(fill);
}

void fill_set_length(Fill *fill, int64_t length) {
    if (fill->record.length == length)
        return;
    if (fill->record.length != ENDLESS || length < extents_end(&fill->held)) {
        fill_condemn(fill, "The body has another length than was declared.");
        return;
    }
    fill->record.length = length;
    persist_update(fill);
    fill_wake_readers(fill);
    fill_wake(fill);
}

void fill_recount(Fill *fill) {
    extents_deinit(&fill->held);
    extents_add_all(&fill->held, &fill->persist.saved);
    LIST_EACH (segment, &fill->segments.list, Segment, member)
        extents_add(&fill->held, segment->offset, segment->end);
    fill_wake(fill);
}

void reader_seek(Reader *reader, Extent range) {
    assert(range.start >= 0 && range.start <= range.end);
    reader->position = range.start;
    reader->end = range.end;
    reader->gate = 0;
    fill_wake(reader->fill);
}

void reader_attach(Reader *reader, Fill *fill, Extent range) {
    assert(!reader->fill && reader->wake);
    reader->fill = fill_retain(fill);
    reader->failed = false;
    reader->trouble = ORIGIN_SOUND;
    reader->outlook = (Outlook){0};
    reader->reads_all = range.start == 0 && range.end >= fill->record.length;
    if (reader->http && fill->entry && fill->entry->digest.kind)
        verify_expect(fill, &fill->entry->digest);
    /* Clients come first, so that sources are planned for them and peers tag along. */
    if (reader->http)
        list_prepend(&fill->readers, &reader->member);
    else
        list_append(&fill->readers, &reader->member);
    reader_seek(reader, range);
    if (reader->http && reader_end(reader) != ENDLESS)
        persist_expect(fill, reader_end(reader) - range.start);
}

void reader_detach(Reader *reader) {
    if (!reader->fill)
        return;
    list_remove(&reader->member);
    if (reader->fill->verification.maker == reader)
        reader->fill->verification.maker = NULL;
    LIST_EACH (source, &reader->fill->sources, Feed, member) {
        if (source->sponsor == reader)
            source->sponsor = NULL;
    }
    fill_wake(reader->fill);
    fill_release(&reader->fill);
}

void reader_take_place(Reader *reader, Reader *other) {
    Fill *fill = other->fill;
    reader_detach(reader);
    list_append(&other->member, &reader->member);
    list_remove(&other->member);
    reader->fill = fill;
    other->fill = NULL;
    reader->failed = other->failed;
    reader->may_be_poisoned = other->may_be_poisoned;
    reader->trouble = other->trouble;
    reader->origin = other->origin;
    reader->asks_peers = other->asks_peers;
    reader->had_standby = false;
    reader->searched_for = 0;
    if (fill->verification.maker == other)
        fill->verification.maker = reader;
    LIST_EACH (source, &fill->sources, Feed, member) {
        if (source->sponsor == other)
            source->sponsor = reader;
    }
}

void fill_move_readers(Fill *from, Fill *to) {
    assert(from->entry == to->entry && fill_is_spliceable(to));
    LIST_EACH (reader, &from->readers, Reader, member) {
        if (reader->failed)
            continue;
        reader_detach(reader);
        reader_attach(reader, to, (Extent){reader->position, reader->end});
    }
    fill_wake_readers(to);
}

void reader_fail(Reader *reader) {
    reader->failed = true;
    node_soon(reader->fill->node, reader->wake);
}

int64_t reader_end(const Reader *reader) {
    return min64(reader->end, reader->fill->record.length);
}

int64_t reader_hole(const Reader *reader) {
    return extents_next_gap(&reader->fill->held, reader->position);
}

ReadResult reader_peek(Reader *reader, Slice *data) {
    Fill *fill = reader->fill;
    /* Every byte is hashed before it is shown, so the last is not shown before the verdict. */
    verify_step(fill);
    if (reader->failed)
        return READ_FAILED;
    if (reader->position >= reader_end(reader))
        return READ_END;
    persist_read_ahead(fill, reader);
    const Segment *segment = segments_find(&fill->segments, reader->position);
    if (!segment)
        return READ_WAIT;
    *data = segment_slice(segment, reader->position, reader->end);
    return READ_DATA;
}

void reader_advance(Reader *reader, size_t size) {
    assert((int64_t)size <= reader->end - reader->position);
    reader->position += (int64_t)size;
    fill_wake(reader->fill);
}
