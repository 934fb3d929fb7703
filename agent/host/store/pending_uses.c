#include "host/store/pending_uses.h"

#include "base/alloc.h"

#include <stdlib.h>

typedef struct {
    TableItem item;
    List member;
    StoreOp *op;
} PendingUse;

void pending_uses_init(PendingUses *pending_uses, uint64_t seed) {
    table_init(&pending_uses->by_key, seed);
    list_init(&pending_uses->all);
}

void pending_uses_deinit(PendingUses *pending_uses) {
    table_deinit(&pending_uses->by_key);
}

static PendingUse *find(const PendingUses *pending_uses, int64_t key) {
    Id id = id_of_number((uint64_t)key);
    return TABLE_FIND(&pending_uses->by_key, &id, PendingUse, item);
}

void pending_uses_add(PendingUses *pending_uses, StoreOp *op) {
    PendingUse *use = find(pending_uses, op->key);
    if (use) {
        store_op_done(use->op);
        list_remove(&use->member);
    } else {
        use = NEW(PendingUse);
        use->item.key = id_of_number((uint64_t)op->key);
        table_insert(&pending_uses->by_key, &use->item);
    }
    use->op = op;
    list_append(&pending_uses->all, &use->member);
}

void pending_uses_amend(const PendingUses *pending_uses, StoreOp *lookup) {
    for (int64_t i = 0; i < lookup->count; i++) {
        const PendingUse *use = find(pending_uses, lookup->objects[i].key);
        if (use)
            lookup->objects[i].uses = use->op->uses;
    }
}

static int by_key(const void *a, const void *b) {
    int64_t first = (*(StoreOp *const *)a)->key;
    int64_t second = (*(StoreOp *const *)b)->key;
    return (first > second) - (first < second);
}

void pending_uses_take(PendingUses *pending_uses, List *ops) {
    size_t count = pending_uses->by_key.count;
    if (!count)
        return;
    StoreOp **sorted = alloc_raw(count * sizeof(StoreOp *));
    for (size_t i = 0; i < count; i++) {
        PendingUse *use = LIST_SHIFT(&pending_uses->all, PendingUse, member);
        table_remove(&pending_uses->by_key, &use->item);
        sorted[i] = use->op;
        sorted[i]->offset = (int64_t)(count - 1 - i);
        free(use);
    }
    qsort(sorted, count, sizeof(StoreOp *), by_key);
    sorted[0]->end = (int64_t)count;
    for (size_t i = 0; i < count; i++)
        list_append(ops, &sorted[i]->member);
    free(sorted);
}
