#include "sim/sim_store.h"

#include "base/number.h"
#include "sim/process.h"

typedef struct {
    int64_t offset;
    int64_t size;
    uint64_t seed;
    Slice data; /* if the world keeps bodies */
} Chunk;

typedef struct {
    TableItem item;
    List variants;
} Shelf;

typedef struct {
    TableItem item;
    List member;
    List variant;
    Shelf *shelf;
    int64_t key;
    Text summary;
    Text record;
    int64_t uses;
    int64_t priority;
    int64_t crowding;
    Timer rank; /* in the eviction order unless it is pinned */
    Chunk *chunks;
    size_t count;
    size_t capacity;
    int64_t size;
} Object;

struct SimStore {
    Desktop *desktop;
    int64_t limit;
    int64_t clock;
    int64_t size;
    Table shelves;
    Table objects;
    List all;
    Timers order; /* a heap by priority, which is never run */
    List queue;
    Timer work;
    int64_t stuck_until; /* in one slow read */
};

static Object *find(const SimStore *store, int64_t key) {
    Id id = id_of_number((uint64_t)key);
    return TABLE_FIND(&store->objects, &id, Object, item);
}

static void delete_object(SimStore *store, Object *object) {
    for (size_t i = 0; i < object->count; i++)
        slice_release(&object->chunks[i].data);
    store->size -= object->size;
    timer_cancel(&store->order, &object->rank);
    table_remove(&store->objects, &object->item);
    list_remove(&object->member);
    list_remove(&object->variant);
    if (list_is_empty(&object->shelf->variants)) {
        table_remove(&store->shelves, &object->shelf->item);
        free(object->shelf);
    }
    free(object->chunks);
    text_deinit(&object->summary);
    text_deinit(&object->record);
    free(object);
}

static void rank(SimStore *store, Object *object, const StoreOp *op) {
    object->uses = op->uses;
    store->clock = replacement_advance(store->clock, 0, store->limit);
    object->priority = store->clock - op->weight - op->crowding;
    object->crowding = op->crowding;
    if (op->pinned)
        timer_cancel(&store->order, &object->rank);
    else
        timer_set(&store->order, &object->rank, object->priority);
}

static void set_record(Object *object, const StoreOp *op) {
    text_deinit(&object->summary);
    if (op->summary.size)
        text_add_span(&object->summary, text_span(&op->summary));
    text_deinit(&object->record);
    text_add_span(&object->record, text_span(&op->record));
}

static void create(SimStore *store, const StoreOp *op) {
    Shelf *shelf = TABLE_FIND(&store->shelves, &op->id, Shelf, item);
    if (!shelf) {
        shelf = NEW(Shelf);
        shelf->item.key = op->id;
        list_init(&shelf->variants);
        table_insert(&store->shelves, &shelf->item);
    }
    Object *object = NEW(Object);
    object->item.key = id_of_number((uint64_t)op->key);
    object->key = op->key;
    object->shelf = shelf;
    table_insert(&store->objects, &object->item);
    list_append(&store->all, &object->member);
    list_append(&shelf->variants, &object->variant);
    set_record(object, op);
    rank(store, object, op);
}

static void evict(SimStore *store, Object *victim) {
    Id id = victim->shelf->item.key;
    int64_t key = victim->key;
    bool was_last = victim->summary.size;
    LIST_EACH (other, &victim->shelf->variants, Object, variant)
        was_last &= other == victim || !other->summary.size;
    delete_object(store, victim);
    node_on_evicted(store->desktop->node, &id, key, was_last);
}

static bool write_chunk(SimStore *store, Object *object, const StoreOp *op) {
    int64_t size = (int64_t)op->data.size;
    bool ranked = timer_is_set(&object->rank);
    timer_cancel(&store->order, &object->rank);
    while (store->size + size > store->limit && store->order.count)
        evict(store, OWNER_OF(store->order.heap[0], Object, rank));
    if (ranked)
        timer_set(&store->order, &object->rank, object->priority);
    if (store->size + size > store->limit)
        return false;
    object->chunks = alloc_grow(object->chunks, object->count, &object->capacity, sizeof(Chunk));
    object->chunks[object->count++] =
        (Chunk){op->offset, size, pattern_seed(op->offset, op->data.data, op->data.size),
                store->desktop->world->config.keeps_bodies ? slice_retain(op->data) : (Slice){0}};
    object->size += size;
    store->clock = replacement_advance(store->clock, size, store->limit);
    store->size += size;
    return true;
}

static void read_chunks(const Object *object, StoreOp *op) {
    for (size_t i = 0; i < object->count; i++) {
        const Chunk *chunk = &object->chunks[i];
        if (chunk->offset >= op->end || chunk->offset + chunk->size <= op->offset)
            continue;
        Blob *blob = blob_new((size_t)chunk->size);
        if (chunk->data.size)
            memcpy(blob->bytes, chunk->data.data, blob->capacity);
        else
            pattern_write((Pattern){.seed = chunk->seed}, chunk->offset, blob->bytes,
                          blob->capacity);
        *store_op_add_chunk(op) = (StoredChunk){chunk->offset, {blob, blob->bytes, blob->capacity}};
    }
}

static void describe(const Object *object, StoreOp *op) {
    StoredObject *found = store_op_add_object(op);
    found->id = object->shelf->item.key;
    found->key = object->key;
    found->uses = object->uses;
    text_add_span(&found->record,
                  text_span(op->kind == STORE_LIST ? &object->summary : &object->record));
    for (size_t i = 0; i < object->count; i++)
        extents_add(&found->saved, object->chunks[i].offset,
                    object->chunks[i].offset + object->chunks[i].size);
}

static void crowd(SimStore *store, Object *object, int64_t crowding) {
    object->priority += object->crowding - crowding;
    object->crowding = crowding;
    if (timer_is_set(&object->rank))
        timer_set(&store->order, &object->rank, object->priority);
}

static void apply_by_id(SimStore *store, StoreOp *op) {
    const Shelf *shelf = TABLE_FIND(&store->shelves, &op->id, Shelf, item);
    for (; shelf && op->kind == STORE_PURGE; op->count++) {
        delete_object(store, LIST_FIRST(&shelf->variants, Object, variant));
        shelf = TABLE_FIND(&store->shelves, &op->id, Shelf, item);
    }
    if (!shelf)
        return;
    LIST_EACH (object, &shelf->variants, Object, variant) {
        if (op->kind == STORE_LOOKUP)
            describe(object, op);
        else
            crowd(store, object, op->crowding);
    }
}

static void apply_to_all(SimStore *store, StoreOp *op) {
    LIST_EACH (object, &store->all, Object, member) {
        if (op->kind == STORE_PURGE_ALL) {
            delete_object(store, object);
            op->count++;
        } else if (object->summary.size && op->count < GOSSIP_CATCH_UP_MAX) {
            describe(object, op);
        }
    }
}

static bool apply(SimStore *store, StoreOp *op) {
    Object *object = find(store, op->key);
    bool fails = store->desktop->store_fails;
    switch (op->kind) {
    case STORE_CREATE:
        if (!object && !fails)
            create(store, op);
        return !object && !fails;
    case STORE_UPDATE:
        if (object)
            set_record(object, op);
        return object;
    case STORE_WRITE:
        return object && !fails && write_chunk(store, object, op);
    case STORE_READ:
        if (object && !fails)
            read_chunks(object, op);
        return !fails;
    case STORE_TOUCH:
        if (object)
            rank(store, object, op);
        return object;
    case STORE_DELETE:
        if (object)
            delete_object(store, object);
        return object;
    case STORE_LIST:
    case STORE_PURGE_ALL:
        apply_to_all(store, op);
        return true;
    default:
        apply_by_id(store, op);
        return true;
    }
}

/* False if the next operation turns out to be a slow read. */
static bool complete_next(SimStore *store) {
    Desktop *desktop = store->desktop;
    World *world = desktop->world;
    StoreOp *op = LIST_FIRST(&store->queue, StoreOp, member);
    if (op->kind == STORE_READ && desktop->next_read_delay) {
        store->stuck_until = world->now + desktop->next_read_delay;
        desktop->next_read_delay = 0;
    }
    if (store->stuck_until > world->now) {
        timer_set(&world->timers, &store->work, store->stuck_until);
        return false;
    }
    list_remove(&op->member);
    if (!list_is_empty(&store->queue))
        timer_set(&world->timers, &store->work, world->now + desktop->store_delay);
    op->succeeded = apply(store, op);
    store_op_done(op);
    desktop->operations--;
    return true;
}

static void on_work(Timer *timer) {
    SimStore *store = OWNER_OF(timer, SimStore, work);
    Desktop *desktop = store->desktop;
    if (process_defers(desktop, timer))
        return;
    bool is_batched = desktop->world->config.has_loops && !desktop->store_delay;
    size_t count = is_batched ? list_count(&store->queue) : 1;
    while (count && !list_is_empty(&store->queue) && complete_next(store))
        count--;
    if (list_is_empty(&store->queue))
        timer_cancel(&desktop->world->timers, timer);
}

static void submit(void *context, StoreOp *op) {
    SimStore *store = context;
    World *world = store->desktop->world;
    store->desktop->operations++;
    list_append(&store->queue, &op->member);
    timer_set_by(&world->timers, &store->work, world->now + store->desktop->store_delay);
}

const StorePort sim_store_port = {submit};

SimStore *sim_store_new(Desktop *desktop, int64_t limit) {
    SimStore *store = NEW(SimStore);
    store->desktop = desktop;
    store->limit = limit;
    store->work.fire = on_work;
    table_init(&store->shelves, 0);
    table_init(&store->objects, 0);
    list_init(&store->all);
    list_init(&store->queue);
    timers_init(&store->order);
    return store;
}

void sim_store_falsify(SimStore *store) {
    LIST_EACH (object, &store->all, Object, member) {
        for (Chunk *chunk = object->chunks; chunk < object->chunks + object->count; chunk++) {
            slice_release(&chunk->data);
            chunk->seed = ~chunk->seed;
        }
    }
}

void sim_store_clear(SimStore *store) {
    LIST_EACH (object, &store->all, Object, member)
        delete_object(store, object);
}

void sim_store_free(SimStore *store) {
    sim_store_clear(store);
    table_deinit(&store->shelves);
    table_deinit(&store->objects);
    timers_deinit(&store->order);
    free(store);
}
