/* Counted buffers, so that bodies pass by reference. Counts change on one thread only. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    size_t references;
    size_t capacity;
    uint8_t bytes[];
} Blob;

/* Bytes inside a blob. A slice that is passed to a function is lent, unless it says otherwise. */
typedef struct {
    Blob *blob;
    const uint8_t *data;
    size_t size;
} Slice;

Blob *blob_new(size_t capacity);
void blob_release(Blob **blob);

/* Each of these returns a slice with a reference of its own. */
Slice slice_copy(const void *data, size_t size);
Slice slice_retain(Slice slice);

void slice_release(Slice *slice);
