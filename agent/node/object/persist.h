/* A fill's dealings with the store. A store that fails or dawdles drops out, and the fill goes on.
 * Each operation under way holds a reference to its fill. Called wherever a fill changes. */
#pragma once

#include "node/object/fill.h"

void persist_init(Fill *fill);
/* The fill is one that the store has. */
void persist_restore(Fill *fill, const StoredObject *object);
/* A client wants this many bytes. Parts of an object too large to keep are still kept. */
void persist_expect(Fill *fill, int64_t size);
void persist_step(Fill *fill);

/* The segment grows no more. */
void persist_write(Fill *fill, Segment *segment);
/* The record has changed. */
void persist_update(Fill *fill);
/* A client or a peer has asked for it. */
void persist_touch(Fill *fill);
/* Brings into memory what the reader will want next. */
void persist_read_ahead(Fill *fill, const Reader *reader);

/* The store no longer has it. */
void persist_lose(Fill *fill);
/* Forgets every byte from `end` on, in memory too, and stores no more. */
void persist_cut_back(Fill *fill, int64_t end);
/* Removes it from the store. */
void persist_discard(Fill *fill);
void persist_delete(Entry *entry, int64_t key);
