/* What this agent tells of its own copies, and what it makes of changes in the cache lines. */
#pragma once

#include "node/object/fill.h"

/* `record` belongs to the entry's URL. */
Head head_of_record(const Entry *entry, const Record *record);
Head head_of_fill(Fill *fill);
/* Gossips the entry's head, if it has changed. */
void heads_announce(Entry *entry);
/* The entry has just been loaded: what it has from the store has been told of before. */
void heads_assume_announced(Entry *entry);

/* A LineChanged, whose context is the node. */
void heads_on_line_changed(void *context, const Id *id, size_t before, size_t now);
size_t heads_replicas_elsewhere(const Entry *entry);
