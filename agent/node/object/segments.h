/* The bytes of a body that are in memory, always in order of offset and without overlap. Each fill
 * owns one set. */
#pragma once

#include "base/blob.h"
#include "base/list.h"

typedef enum {
    SEGMENT_OPEN,   /* still growing */
    SEGMENT_SAVING, /* on its way to the store */
    SEGMENT_CLOSED,
} SegmentState;

typedef struct {
    List member;
    Blob *blob;
    int64_t offset;
    int64_t end;
    SegmentState state;
} Segment;

typedef struct {
    List list;
    int64_t memory;
} Segments;

void segments_init(Segments *segments);
void segments_deinit(Segments *segments);

Segment *segments_find(const Segments *segments, int64_t offset);
/* The first offset from `from` on that is not in memory. */
int64_t segments_next_gap(const Segments *segments, int64_t from);
/* Copies bytes that are not there yet, of a body of `length`. */
void segments_write(Segments *segments, int64_t offset, const uint8_t *data, size_t size,
                    int64_t length);
/* Adds those bytes of a whole blob that are not there yet, by reference if none is. */
void segments_insert(Segments *segments, int64_t offset, Slice data);
void segments_drop(Segments *segments, Segment *segment);
/* Drops every byte from `end` on. */
void segments_cut_back(Segments *segments, int64_t end);

bool segment_is_full(const Segment *segment);
/* Gives back unused room. */
void segment_close(Segments *segments, Segment *segment);
Slice segment_slice(const Segment *segment, int64_t from, int64_t to);
