#include "base/prefix.h"

#include <stdlib.h>
#include <xxhash.h>

void prefix_add(Prefix *prefix, const PrefixKey *key, const uint8_t *data, size_t size) {
    if (!prefix->state) {
        prefix->state = XXH3_createState();
        if (!prefix->state)
            abort();
        XXH3_128bits_reset_withSecret(prefix->state, key->bytes, sizeof key->bytes);
    }
    XXH3_128bits_update(prefix->state, data, size);
    prefix->size += (int64_t)size;
}

bool prefix_equal(const Prefix *a, const Prefix *b) {
    return a->size == b->size && (!a->size || XXH128_isEqual(XXH3_128bits_digest(a->state),
                                                             XXH3_128bits_digest(b->state)));
}

void prefix_copy(Prefix *copy, const Prefix *prefix) {
    prefix_deinit(copy);
    copy->size = prefix->size;
    if (!prefix->state)
        return;
    copy->state = XXH3_createState();
    if (!copy->state)
        abort();
    XXH3_copyState(copy->state, prefix->state);
}

void prefix_deinit(Prefix *prefix) {
    XXH3_freeState(prefix->state);
    *prefix = (Prefix){0};
}
