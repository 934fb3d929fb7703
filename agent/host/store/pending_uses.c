#include "host/store/pending_uses.h"

#include "base/alloc.h"

#include <stdlib.h>

typedef struct {
    TableItem item;
    List member;
    StoreOp *op;
} Touch;

void touches_init(Touches *touches, uint64_t seed) {
    table_init(&touches->by_key, seed);
    list_init(&touches->all);
}

void touches_deinit(Touches *touches) {
    table_deinit(&touches->by_key);
}

static Touch *find(const Touches *touches, int64_t key) {
    Id id = id_of_number((uint64_t)key);
    return TABLE_FIND(&touches->by_key, &id, Touch, item);
}

void touches_add(Touches *touches, StoreOp *op) {
    Touch *touch = find(touches, op->key);
    if (touch) {
        store_op_done(touch->op);
        list_remove(&touch->member);
    } else {
        touch = NEW(Touch);
        touch->item.key = id_of_number((uint64_t)op->key);
        table_insert(&touches->by_key, &touch->item);
    }
    touch->op = op;
    list_append(&touches->all, &touch->member);
}

void touches_amend(const Touches *touches, StoreOp *lookup) {
    for (int64_t i = 0; i < lookup->count; i++) {
        const Touch *touch = find(touches, lookup->objects[i].key);
        if (touch)
            lookup->objects[i].uses = touch->op->uses;
    }
}

static int by_key(const void *a, const void *b) {
    int64_t first = (*(StoreOp *const *)a)->key;
    int64_t second = (*(StoreOp *const *)b)->key;
    return (first > second) - (first < second);
}

void touches_take(Touches *touches, List *ops) {
    size_t count = touches->by_key.count;
    if (!count)
        return;
    StoreOp **sorted = alloc_raw(count * sizeof(StoreOp *));
    for (size_t i = 0; i < count; i++) {
        Touch *touch = LIST_SHIFT(&touches->all, Touch, member);
        table_remove(&touches->by_key, &touch->item);
        sorted[i] = touch->op;
        sorted[i]->offset = (int64_t)(count - 1 - i);
        free(touch);
    }
    qsort(sorted, count, sizeof(StoreOp *), by_key);
    sorted[0]->end = (int64_t)count;
    for (size_t i = 0; i < count; i++)
        list_append(ops, &sorted[i]->member);
    free(sorted);
}
