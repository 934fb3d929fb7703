/* What peers are told of a copy: a holding, which names neither the URL nor the validator. The
 * store keeps one beside each shareable copy. Called by persist.c and by news/. */
#pragma once

#include "node/object/fill.h"

/* `record` belongs to the entry's URL. */
Holding holding_of_record(const Entry *entry, const Record *record);
Holding holding_of_fill(Fill *fill);
size_t replicas_elsewhere(const Entry *entry);

/* The stored form, by which a copy can be told of without being loaded. */
void summary_write(Fill *fill, Text *out);
/* False if the copy is not to be told of. */
bool summary_read(const Node *node, WireBytes stored, Holding *holding);
