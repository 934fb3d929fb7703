/* What this agent tells of its own copies, and what it makes of changes in the cache lines. */
#pragma once

#include "node/object/fill.h"

/* `record` belongs to the entry's URL. */
Holding holding_of_record(const Entry *entry, const Record *record);
Holding holding_of_fill(Fill *fill);
/* Gossips the entry's holding, if it has changed. */
void announce_entry(Entry *entry);
/* The entry has just been loaded: what it has from the store has been told of before. */
void announce_assume_done(Entry *entry);

/* A LineChanged, whose context is the node. */
void announce_on_line_changed(void *context, const Id *id, size_t before, size_t now);
size_t replicas_elsewhere(const Entry *entry);
