/* Takes a snapshot of a fill for the planner, and remembers what each of its places stands for. It
 * changes nothing that the planner would see. Called by the driver. */
#pragma once

#include "node/download/source.h"

typedef struct {
    Snapshot snapshot;
    Reader **readers;
    Source **sources;
    size_t source_capacity;
    Offer **offers;
} TakenSnapshot;

void snapshot_take(TakenSnapshot *taken, Fill *fill);
void snapshot_release(TakenSnapshot *taken);
/* Whether any peer has offered this byte of the fill, or is getting it and may be waited for. */
bool snapshot_is_offered(const Fill *fill, int64_t offset);
