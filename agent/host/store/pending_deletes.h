/* Objects whose change or deletion could not be written. Their rows may call an outdated copy
 * fresh, so store.c hides them until they have been deleted. Each is noted as an empty file, which
 * outlasts the agent and usually finds room on a full disk. */
#pragma once

#include "base/table.h"
#include "node/common/ports.h"

typedef struct {
    const char *directory;
    Table by_key;
    List all;
} PendingDeletes;

/* Reads the notes of earlier runs. `directory` is kept. */
void pending_deletes_init(PendingDeletes *deletes, const char *directory);
void pending_deletes_deinit(PendingDeletes *deletes);
/* Learns from an operation that the store has finished, or amends its results. */
void pending_deletes_review(PendingDeletes *deletes, StoreOp *op);
/* Adds a STORE_DELETE for the next few to `ops`. */
void pending_deletes_list_deletions(PendingDeletes *deletes, List *ops);
