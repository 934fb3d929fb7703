#include "node/object/segments.h"

#include "base/limits.h"
#include "base/number.h"

#include <string.h>

#include <assert.h>

void segments_init(Segments *segments) {
    list_init(&segments->list);
    segments->memory = 0;
}

void segments_deinit(Segments *segments) {
    LIST_EACH (segment, &segments->list, Segment, member)
        segments_drop(segments, segment);
}

/* The last segment that starts at or before `offset`. Most work is near the end. */
static Segment *at_or_before(const Segments *segments, int64_t offset) {
    for (List *link = segments->list.previous; link != &segments->list; link = link->previous) {
        Segment *segment = OWNER_OF(link, Segment, member);
        if (segment->offset <= offset)
            return segment;
    }
    return NULL;
}

Segment *segments_find(const Segments *segments, int64_t offset) {
    Segment *segment = at_or_before(segments, offset);
    return segment && offset < segment->end ? segment : NULL;
}

int64_t segments_next_gap(const Segments *segments, int64_t from) {
    LIST_EACH (segment, &segments->list, Segment, member) {
        if (segment->offset <= from && from < segment->end)
            from = segment->end;
    }
    return from;
}

static Segment *add(Segments *segments, Segment *before, int64_t offset, Blob *blob) {
    Segment *segment = NEW(Segment);
    *segment = (Segment){.blob = blob, .offset = offset, .end = offset};
    list_prepend(before ? &before->member : &segments->list, &segment->member);
    segments->memory += (int64_t)blob->capacity;
    return segment;
}

bool segment_is_full(const Segment *segment) {
    return (size_t)(segment->end - segment->offset) == segment->blob->capacity;
}

/* Segments end on chunk borders. For a body of unknown length they start small and double. */
static size_t capacity_at(int64_t offset, int64_t length) {
    int64_t to_border = CHUNK_SIZE - offset % CHUNK_SIZE;
    return (size_t)min64(to_border,
                         length == ENDLESS ? max64(offset, CHUNK_SIZE_FIRST) : length - offset);
}

void segments_write(Segments *segments, int64_t offset, const uint8_t *data, size_t size,
                    int64_t length) {
    while (size) {
        Segment *segment = at_or_before(segments, offset);
        bool adjoins = segment && segment->end == offset;
        if (!adjoins || segment->state != SEGMENT_OPEN || segment_is_full(segment))
            segment = add(segments, segment, offset, blob_new(capacity_at(offset, length)));
        size_t used = (size_t)(segment->end - segment->offset);
        size_t taken = (size_t)min64((int64_t)size, (int64_t)(segment->blob->capacity - used));
        memcpy(segment->blob->bytes + used, data, taken);
        offset = segment->end += (int64_t)taken;
        data += taken;
        size -= taken;
    }
}

static void add_closed(Segments *segments, int64_t offset, Slice owned) {
    Segment *segment = add(segments, at_or_before(segments, offset), offset, owned.blob);
    segment->end = offset + (int64_t)owned.size;
    segment->state = SEGMENT_CLOSED;
}

void segments_insert(Segments *segments, int64_t offset, Slice data) {
    int64_t end = offset + (int64_t)data.size;
    for (int64_t start = segments_next_gap(segments, offset); start < end;) {
        int64_t stop = end;
        LIST_EACH (segment, &segments->list, Segment, member) {
            if (segment->offset > start)
                stop = min64(stop, segment->offset);
        }
        bool is_whole = start == offset && stop == end;
        add_closed(segments, start,
                   is_whole ? slice_retain(data)
                            : slice_copy(data.data + (start - offset), (size_t)(stop - start)));
        start = segments_next_gap(segments, stop);
    }
}

void segments_drop(Segments *segments, Segment *segment) {
    segments->memory -= (int64_t)segment->blob->capacity;
    blob_release(&segment->blob);
    list_remove(&segment->member);
    free(segment);
}

void segments_cut_back(Segments *segments, int64_t end) {
    LIST_EACH (segment, &segments->list, Segment, member) {
        if (segment->offset >= end) {
            segments_drop(segments, segment);
        } else if (segment->end > end) {
            segment->end = end;
            segment->state = SEGMENT_CLOSED;
        }
    }
}

void segment_close(Segments *segments, Segment *segment) {
    segment->state = SEGMENT_CLOSED;
    if (segment_is_full(segment))
        return;
    Slice exact = slice_copy(segment->blob->bytes, (size_t)(segment->end - segment->offset));
    segments->memory -= (int64_t)(segment->blob->capacity - exact.size);
    blob_release(&segment->blob);
    segment->blob = exact.blob;
}

Slice segment_slice(const Segment *segment, int64_t from, int64_t to) {
    assert(segment->offset <= from && from <= segment->end && from <= to);
    return (Slice){segment->blob, segment->blob->bytes + (from - segment->offset),
                   (size_t)(min64(to, segment->end) - from)};
}
