#include "node/common/state.h"

StoreOp *store_op_new(StoreOpKind kind, void (*done)(StoreOp *op), void *owner) {
    StoreOp *op = NEW(StoreOp);
    op->kind = kind;
    op->done = done;
    op->owner = owner;
    return op;
}

void store_op_submit(Node *node, StoreOp *op) {
    op->submitted_at = node_now(node);
    node->ports.store->submit(node->ports.store_context, op);
}

StoredObject *store_op_add_object(StoreOp *op) {
    op->objects = alloc_grow(op->objects, (size_t)op->count, &op->capacity, sizeof(StoredObject));
    op->objects[op->count] = (StoredObject){0};
    return &op->objects[op->count++];
}

StoredChunk *store_op_add_chunk(StoreOp *op) {
    op->chunks = alloc_grow(op->chunks, (size_t)op->count, &op->capacity, sizeof(StoredChunk));
    op->chunks[op->count] = (StoredChunk){0};
    return &op->chunks[op->count++];
}

void store_op_done(StoreOp *op) {
    list_remove(&op->owner_member);
    if (op->done)
        op->done(op);
    for (int64_t i = 0; op->objects && i < op->count; i++) {
        text_deinit(&op->objects[i].record);
        extents_deinit(&op->objects[i].saved);
        slice_release(&op->objects[i].body);
    }
    for (int64_t i = 0; op->chunks && i < op->count; i++)
        slice_release(&op->chunks[i].data);
    free(op->objects);
    free(op->chunks);
    text_deinit(&op->summary);
    text_deinit(&op->record);
    slice_release(&op->data);
    free(op);
}
