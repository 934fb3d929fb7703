/* Sizes and times as people write them. */
#pragma once

#include "base/span.h"

enum {
    QUANTITY_TEXT_SIZE = 24
};

/* Each returns -1 for what it cannot read. K, M, G and KiB, MiB, GiB count in 1024s; kB, MB and GB
 * in 1000s. A rate is a size with or without "/s", or bits such as "10 Mbit/s". A bare time is
 * seconds, and the result is milliseconds. */
int64_t quantity_size(Span text);
int64_t quantity_rate(Span text);
int64_t quantity_time(Span text);

/* Returns `out`. */
const char *quantity_format_size(int64_t bytes, char out[QUANTITY_TEXT_SIZE]);
/* "5%" or "0.05" as 5, from 0 to 100; -1 for anything else. */
int64_t quantity_percent(Span text);
