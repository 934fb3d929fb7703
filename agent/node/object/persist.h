/* A fill's dealings with the store. A store that fails or dawdles drops out, and the fill goes on.
 */
#pragma once

#include "node/object/fill.h"

void saving_init(Fill *fill);
/* The fill is one that the store has. */
void saving_restore(Fill *fill, const StoredObject *object);
/* A client wants this many bytes. Parts of an object too large to keep are still kept. */
void saving_expect(Fill *fill, int64_t size);
void saving_step(Fill *fill);
/* Whether there is anything for saving_tick to watch. */
bool saving_is_waiting(const Fill *fill);
void saving_tick(Fill *fill);

/* The segment grows no more. */
void saving_write(Fill *fill, Segment *segment);
/* The record has changed. */
void saving_update(Fill *fill);
/* A client or a peer has asked for it. */
void saving_touch(Fill *fill);
/* Brings into memory what the reader will want next. */
void saving_read_ahead(Fill *fill, const Reader *reader);

/* The store no longer has it. */
void saving_lose(Fill *fill);
/* Removes it from the store. */
void saving_discard(Fill *fill);
void saving_delete(Entry *entry, int64_t key);
