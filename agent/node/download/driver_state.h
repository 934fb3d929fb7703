/* What the driver remembers of a fill between two plans. It is made at the first missing byte, and
 * freed when the fill falls idle. The driver and the sources write it. */
#pragma once

#include "node/download/snapshot.h"
#include "node/object/fill.h"

struct DriverState {
    Fill *fill;
    Lessons lessons;
    uint64_t chance;     /* drawn anew once it has been used */
    int64_t searched_at; /* or when it began; set also if there was nobody to ask */
    Timer wake;
    int64_t wake_at;     /* or 0 */
    int64_t origin_rate; /* as a contest showed, */
    int64_t origin_rate_at;
    int64_t busy_desktops; /* as last counted */
    int64_t counted_at;
};

DriverState *driver_state_of(Fill *fill);
void driver_state_free(Fill *fill);

void pause_lengthen(Pause *pause, int64_t now);
