/* Notes of use that wait on the loop's thread. To write each at once would cost a hit from the disk
 * more than reading it does, and they matter only once something is to be evicted. */
#pragma once

#include "base/table.h"
#include "node/common/ports.h"

typedef struct {
    Table by_key;
    List all;
} Touches;

void touches_init(Touches *touches, uint64_t seed);
/* None must be left. */
void touches_deinit(Touches *touches);
/* Takes a STORE_TOUCH that nobody waits for, in place of an earlier one of its object. */
void touches_add(Touches *touches, StoreOp *op);
/* Brings the results of a STORE_LOOKUP up to date. */
void touches_amend(const Touches *touches, StoreOp *lookup);
/* Moves them all to `ops`, in the order of their rows. Each one's `offset` is how many came after
 * it, and the first one's `end` is their count. */
void touches_take(Touches *touches, List *ops);
