#include "node/schedule.h"

#include "node/download/driver.h"
#include "node/download/driver_state.h"
#include "node/lookup/search.h"
#include "node/news/announce.h"
#include "node/news/coherency.h"
#include "node/object/persist.h"
#include "node/object/verify.h"
#include "node/serve/queries.h"

static bool is_growing(const Fill *fill, const Segment *segment) {
    if (segment_is_full(segment) || fill_holds(fill, segment->end, segment->end + 1))
        return false;
    LIST_EACH (source, &fill->sources, Feed, member) {
        if (source->position <= segment->end && segment->end < source->end)
            return true;
    }
    return false;
}

static void fill_step(Fill *fill) {
    verify_step(fill);
    fill_trim(fill);
    driver_step(fill);
    LIST_EACH (segment, &fill->segments.list, Segment, member) {
        if (segment->state == SEGMENT_OPEN && !is_growing(fill, segment)) {
            if (fill->entry)
                segment_close(&fill->segments, segment);
            persist_write(fill, segment);
        }
    }
    persist_step(fill);
    bool at_rest = list_is_empty(&fill->sources);
    if (fill->entry && at_rest && fill->has_grown) {
        /* A small body is whole before the planner has seen it. */
        if (!fill->pushed)
            queries_push_offer(fill, true);
        entry_changed(fill->entry);
    }
    fill->has_grown &= !at_rest;
}

static void entry_step(Entry *entry) {
    queries_answer_waiting(entry);
    announce_entry(entry);
}

static void entry_loaded(Entry *entry) {
    announce_assume_done(entry);
    coherency_on_loaded(entry);
}

const Schedule schedule_hooks = {
    .fill_step = fill_step,
    .fill_idle = driver_state_free,
    .entry_step = entry_step,
    .entry_loaded = entry_loaded,
    .entry_idle = search_end,
};

static bool is_fetching(const Entry *entry) {
    LIST_EACH (fill, &entry->fills, Fill, member) {
        LIST_EACH (source, &fill->sources, Feed, member) {
            if (source->kind == SOURCE_ORIGIN && source->end - source->position > FOLLOW_LAG_MAX)
                return true;
        }
    }
    return false;
}

void schedule_on_line_changed(void *context, const Id *id, size_t before, size_t now) {
    Node *node = context;
    Entry *entry = TABLE_FIND(&node->entries, id, Entry, item);
    coherency_on_line_changed(node, id);
    /* Somebody that our query missed has it, or is getting it too. */
    bool is_sought = entry && entry->rank;
    if (is_sought && now >= before && is_fetching(entry))
        search_again(entry);
    int64_t crowding = replacement_crowding(node->config.replacement, now);
    if (crowding == replacement_crowding(node->config.replacement, before))
        return;
    if (entry && entry->state == ENTRY_LOADED && list_is_empty(&entry->fills))
        return;
    StoreOp *op = store_op_new(STORE_CROWD, NULL, NULL);
    op->id = *id;
    op->crowding = crowding;
    store_op_submit(node, op);
}
