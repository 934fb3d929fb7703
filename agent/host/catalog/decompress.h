/* Decompression, a piece at a time. */
#pragma once

#include "base/span.h"

typedef void DecompressSink(void *context, Span piece);

/* Tells gzip, xz and LZ4 by their first bytes, and passes anything else on as it is. False if the
 * data is damaged or cut off, or unpacks to more than INDEX_UNPACKED_MAX. */
bool decompress(Span packed, DecompressSink *sink, void *context);
