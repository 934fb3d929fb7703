#include "base/blob.h"

#include "base/alloc.h"

#include <string.h>

Blob *blob_new(size_t capacity) {
    Blob *blob = alloc_raw(sizeof(Blob) + capacity);
    blob->references = 1;
    blob->capacity = capacity;
    return blob;
}

void blob_release(Blob **blob) {
    if (*blob && --(*blob)->references == 0)
        free(*blob);
    *blob = NULL;
}

Slice slice_copy(const void *data, size_t size) {
    Blob *blob = blob_new(size);
    if (size)
        memcpy(blob->bytes, data, size);
    return (Slice){blob, blob->bytes, size};
}

Slice slice_retain(Slice slice) {
    slice.blob->references++;
    return slice;
}

void slice_release(Slice *slice) {
    blob_release(&slice->blob);
    *slice = (Slice){0};
}
