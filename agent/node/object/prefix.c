#include "node/object/prefix.h"

#include <stdlib.h>
#include <xxhash.h>

void prefix_add(Prefix *prefix, const uint8_t *data, size_t size) {
    if (!prefix->state) {
        prefix->state = XXH3_createState();
        if (!prefix->state)
            abort();
        XXH3_128bits_reset(prefix->state);
    }
    XXH3_128bits_update(prefix->state, data, size);
    prefix->size += (int64_t)size;
}

bool prefix_equal(const Prefix *a, const Prefix *b) {
    return a->size == b->size && (!a->size || XXH128_isEqual(XXH3_128bits_digest(a->state),
                                                             XXH3_128bits_digest(b->state)));
}

void prefix_deinit(Prefix *prefix) {
    XXH3_freeState(prefix->state);
    *prefix = (Prefix){0};
}
