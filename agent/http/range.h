/* Byte ranges (RFC 9110, 14).
 *
 * Every part that it gives is not empty and lies inside the body. node/ calls it for clients'
 * requests and origins' answers. */
#pragma once

#include "base/extents.h"
#include "http/fields.h"

typedef enum {
    RANGES_IGNORED, /* none, malformed, another unit, or too many: the whole body answers */
    RANGES_SATISFIABLE,
    RANGES_UNSATISFIABLE,
} RangesVerdict;

/* Adds the parts that Range asks of a body of `length` to the empty `parts`, in the order asked.
 * If some overlap, all are sorted and merged, so that a reply is never longer than the body. */
RangesVerdict ranges_resolve(const Fields *request, int64_t length, Extents *parts);

/* Reads "bytes FIRST-LAST/LENGTH". False also when the length is "*". */
bool content_range_parse(const Fields *response, Extent *part, int64_t *length);
void content_range_write(Text *out, Extent part, int64_t length);
