/* Notes of use that store.c keeps back on the loop's thread, at most one for each object. To write
 * each at once would cost a hit from the disk more than reading it does, and they matter only once
 * something is to be evicted. */
#pragma once

#include "base/table.h"
#include "node/common/ports.h"

typedef struct {
    Table by_key;
    List all;
} PendingUses;

void pending_uses_init(PendingUses *pending_uses, uint64_t seed);
/* None must be left. */
void pending_uses_deinit(PendingUses *pending_uses);
/* Takes a STORE_TOUCH that nobody waits for, in place of an earlier one of its object. */
void pending_uses_add(PendingUses *pending_uses, StoreOp *op);
/* Brings the results of a STORE_LOOKUP up to date. */
void pending_uses_amend(const PendingUses *pending_uses, StoreOp *lookup);
/* Moves them all to `ops`, in the order of their rows. Each one's `offset` is how many came after
 * it, and the first one's `end` is their count. */
void pending_uses_take(PendingUses *pending_uses, List *ops);
