/* What the libFuzzer targets share. Each aborts when a parser breaks its contract. */
#pragma once

#include "base/span.h"

#include <stdint.h>
#include <stdlib.h>

#define FUZZ_NOW INT64_C(1728000000000)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds) {
    if (!holds)
        abort();
}

static inline Span span_of_input(const uint8_t *data, size_t size) {
    return (Span){(const char *)data, size};
}
