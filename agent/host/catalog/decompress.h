/* Decompresses an index, a piece at a time.
 *
 * The input may come from a peer, so checksums are verified and memory is bounded. That rules out
 * libarchive 3.6, which ignores gzip's CRC and gives xz all the memory that a file asks for.
 * digest_table.c calls it on a worker thread. */
#pragma once

#include "base/span.h"

typedef void DecompressSink(void *context, Span piece);

/* Tells gzip, xz and LZ4 by their first bytes, and passes anything else on as it is. False if the
 * data is damaged or cut off, or unpacks to more than INDEX_UNPACKED_MAX. */
bool decompress(Span packed, DecompressSink *sink, void *context);
