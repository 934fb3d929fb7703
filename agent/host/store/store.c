#include "host/store/store.h"

#include "base/number.h"
#include "host/store/cache_file.h"
#include "host/store/db_read.h"
#include "host/store/db_write.h"
#include "host/store/pending_deletes.h"
#include "host/store/pending_uses.h"
#include "host/sys/log.h"

#include <sys/stat.h>

enum {
    ORDER_BUCKETS = 4096
};

struct Store {
    Node *node;
    CacheFile file;
    bool usable;
    int64_t limit;
    char *problem;
    uv_async_t news;
    uv_thread_t threads[2];
    DbWrite writer;
    DbRead reader;

    /* The loop's thread alone */
    Loop *loop;
    PendingUses pending_uses;
    Timer flush_uses;
    PendingDeletes deletes;
    Timer deletions_due;
    Timer wake_reader;
    int64_t pending;
    int64_t pending_writes;
    int64_t pending_bytes;
    int64_t pending_purges;
    uint32_t changes[ORDER_BUCKETS]; /* under way, by the first bits of the ID */
    int64_t objects;
    int64_t bytes;
    bool has_passing_problem;

    /* Under the mutex */
    uv_mutex_t mutex;
    uv_cond_t writable;
    uv_cond_t readable;
    List writes;
    List reads;
    List background_reads;
    List done;
    Evictions evictions;
    int64_t written_objects;
    int64_t written_bytes;
    int error;
    bool disk_is_full;
    bool is_corrupt;
    bool stopping;
};

static void move_all(List *from, List *to) {
    while (!list_is_empty(from))
        list_append(to, list_shift(from));
}

static bool is_read(const StoreOp *op) {
    return op->kind == STORE_LOOKUP || op->kind == STORE_READ || op->kind == STORE_LIST;
}

/* A lost update or deletion could bring back a copy that must not be used. */
static bool can_be_lost(const StoreOp *op) {
    return op->kind == STORE_WRITE || op->kind == STORE_CREATE || op->kind == STORE_CROWD;
}

static void take_batch(Store *store, List *batch) {
    size_t bytes = 0;
    for (int count = 0;
         count < STORE_BATCH_OPS && bytes < STORE_BATCH_SIZE && !list_is_empty(&store->writes);
         count++) {
        StoreOp *op = LIST_SHIFT(&store->writes, StoreOp, member);
        list_append(batch, &op->member);
        bytes += op->data.size;
    }
}

static void report_batch(Store *store, List *batch) {
    DbWrite *writer = &store->writer;
    move_all(batch, &store->done);
    for (size_t i = 0; i < writer->evictions.count; i++) {
        Evictions *all = &store->evictions;
        all->items = alloc_grow(all->items, all->count, &all->capacity, sizeof(Eviction));
        all->items[all->count++] = writer->evictions.items[i];
    }
    writer->evictions.count = 0;
    store->written_objects = writer->objects;
    store->written_bytes = writer->bytes;
    store->error = writer->error;
    store->is_corrupt |= writer->database.has_met_damage;
    store->disk_is_full = writer->room < min64(writer->limit, MIB);
    uv_async_send(&store->news);
}

static void run_writer(void *context) {
    Store *store = context;
    List batch;
    list_init(&batch);
    /* The limit may be lower than at the last run. */
    db_write_apply(&store->writer, &batch);
    uv_mutex_lock(&store->mutex);
    report_batch(store, &batch);
    bool tidying = false;
    while (!store->stopping || !list_is_empty(&store->writes)) {
        if (!list_is_empty(&store->writes)) {
            take_batch(store, &batch);
            uv_mutex_unlock(&store->mutex);
            db_write_apply(&store->writer, &batch);
            uv_mutex_lock(&store->mutex);
            report_batch(store, &batch);
            tidying = false;
        } else if (!store->writer.has_freed) {
            uv_cond_wait(&store->writable, &store->mutex);
        } else if (!tidying) {
            tidying = uv_cond_timedwait(&store->writable, &store->mutex,
                                        STORE_VACUUM_DELAY * UINT64_C(1000000));
        } else {
            uv_mutex_unlock(&store->mutex);
            db_write_tidy(&store->writer);
            uv_mutex_lock(&store->mutex);
        }
    }
    uv_mutex_unlock(&store->mutex);
}

/* Lookups go several at a time, since to begin a transaction costs as much as one of them. */
static void take_reads(Store *store, List *batch) {
    List *queue = list_is_empty(&store->reads) ? &store->background_reads : &store->reads;
    for (int count = 0; count < STORE_READ_BATCH && !list_is_empty(queue); count++) {
        StoreOp *op = LIST_FIRST(queue, StoreOp, member);
        if (count && op->kind != STORE_LOOKUP)
            return;
        list_append(batch, list_shift(queue));
        if (op->kind != STORE_LOOKUP)
            return;
    }
}

static void run_reader(void *context) {
    Store *store = context;
    List batch;
    list_init(&batch);
    uv_mutex_lock(&store->mutex);
    while (!store->stopping) {
        take_reads(store, &batch);
        if (list_is_empty(&batch)) {
            uv_cond_wait(&store->readable, &store->mutex);
            continue;
        }
        uv_mutex_unlock(&store->mutex);
        db_read_apply(&store->reader, &batch);
        uv_mutex_lock(&store->mutex);
        store->is_corrupt |= db_read_has_met_damage(&store->reader);
        move_all(&batch, &store->done);
        uv_mutex_unlock(&store->mutex);
        uv_async_send(&store->news);
        uv_mutex_lock(&store->mutex);
    }
    uv_mutex_unlock(&store->mutex);
}

/* Takes `problem`. */
static void set_problem(Store *store, char *problem) {
    if (problem && (!store->problem || strcmp(problem, store->problem) != 0))
        log_line("%s", problem);
    free(store->problem);
    store->problem = problem;
}

static uint32_t *changes_of(Store *store, const StoreOp *op) {
    return &store->changes[(op->id.bytes[0] << 8 | op->id.bytes[1]) % ORDER_BUCKETS];
}

static void count(Store *store, const StoreOp *op, int step) {
    store->pending += step;
    if (store->pending)
        uv_ref((uv_handle_t *)&store->news);
    else
        uv_unref((uv_handle_t *)&store->news);
    if (is_read(op))
        return;
    store->pending_writes += step;
    store->pending_bytes += step * (int64_t)(sizeof *op + op->data.size + op->record.size);
    store->pending_purges += op->kind == STORE_PURGE_ALL ? step : 0;
    if (op->kind != STORE_TOUCH && op->kind != STORE_CROWD)
        *changes_of(store, op) += (uint32_t)step;
}

static void note_health(Store *store, int error, bool disk_is_full) {
    if (error || disk_is_full)
        set_problem(store,
                    string_printf("Nothing can be added to the cache in %s: %s.",
                                  store->file.directory,
                                  disk_is_full ? "the disk is full" : sqlite3_errstr(error)));
    else if (store->has_passing_problem)
        set_problem(store, NULL);
    store->has_passing_problem = error || disk_is_full;
}

static void open_database(Store *store) {
    const char *cause = cache_file_open(&store->file, &store->writer.database, &store->reader);
    store->usable = !cause;
    if (cause)
        set_problem(store,
                    string_printf("The cache in %s cannot be used: %s. Only small objects are "
                                  "kept, in memory.",
                                  store->file.directory, cause));
    else if (store->file.was_damaged)
        set_problem(store,
                    string_printf("The cache was damaged, and has been started anew. The old "
                                  "file is %s, and can be deleted.",
                                  store->file.aside));
    if (cause) {
        db_read_close(&store->reader);
        database_close(&store->writer.database);
    }
}

static void start_threads(Store *store) {
    if (!store->usable)
        return;
    db_write_init(&store->writer, store->file.directory, store->limit);
    store->objects = store->written_objects = store->writer.objects;
    store->bytes = store->written_bytes = store->writer.bytes;
    if (uv_thread_create(&store->threads[0], run_writer, store) ||
        uv_thread_create(&store->threads[1], run_reader, store))
        abort();
}

/* What is still queued is failed. */
static void close_database(Store *store) {
    if (!store->usable)
        return;
    uv_mutex_lock(&store->mutex);
    move_all(&store->writes, &store->done);
    move_all(&store->reads, &store->done);
    move_all(&store->background_reads, &store->done);
    store->stopping = true;
    uv_cond_signal(&store->writable);
    uv_cond_signal(&store->readable);
    uv_mutex_unlock(&store->mutex);
    for (size_t i = 0; i < COUNT_OF(store->threads); i++)
        uv_thread_join(&store->threads[i]);
    /* The last connection to close folds the journal into the file, if it can write. */
    db_read_close(&store->reader);
    db_write_deinit(&store->writer);
    store->writer = (DbWrite){0};
}

/* For damage deep in the file, which does not show when it is opened. */
static void start_anew(Store *store) {
    close_database(store);
    store->stopping = store->is_corrupt = store->has_passing_problem = false;
    store->error = 0;
    store->objects = store->written_objects = store->bytes = store->written_bytes = 0;
    cache_file_set_aside(&store->file);
    open_database(store);
    start_threads(store);
    uv_async_send(&store->news);
}

static void plan_deletions(Store *store) {
    if (store->usable && store->deletes.by_key.count)
        timer_set_by(&store->loop->timers, &store->deletions_due,
                     loop_now(store->loop) + STORE_RETRY);
}

static void on_news(uv_async_t *handle) {
    Store *store = OWNER_OF(handle, Store, news);
    List done;
    list_init(&done);
    uv_mutex_lock(&store->mutex);
    move_all(&store->done, &done);
    Evictions evictions = store->evictions;
    store->evictions = (Evictions){0};
    store->objects = store->written_objects;
    store->bytes = store->written_bytes;
    int error = store->error;
    bool disk_is_full = store->disk_is_full;
    bool is_corrupt = store->is_corrupt;
    uv_mutex_unlock(&store->mutex);

    if (is_corrupt)
        start_anew(store);
    else
        note_health(store, error, disk_is_full);
    while (!list_is_empty(&done)) {
        StoreOp *op = LIST_SHIFT(&done, StoreOp, member);
        if (op->damaged && !is_corrupt)
            set_problem(store, string_printf("A damaged object was dropped from the cache in %s. "
                                             "The disk may be failing.",
                                             store->file.directory));
        if (store->usable)
            pending_deletes_review(&store->deletes, op);
        if (op->kind == STORE_LOOKUP)
            pending_uses_amend(&store->pending_uses, op);
        count(store, op, -1);
        store_op_done(op);
    }
    for (size_t i = 0; i < evictions.count; i++)
        node_on_evicted(store->node, &evictions.items[i].id, evictions.items[i].key,
                        evictions.items[i].was_last);
    free(evictions.items);
    plan_deletions(store);
}

static void on_wake_reader(Timer *timer) {
    uv_cond_signal(&OWNER_OF(timer, Store, wake_reader)->readable);
}

/* A lookup must see the changes that came before it, so it queues behind any that may matter. */
static bool must_follow_changes(Store *store, const StoreOp *read) {
    if (read->kind == STORE_LOOKUP)
        return store->pending_purges || *changes_of(store, read);
    if (read->kind == STORE_LIST)
        return store->pending_purges || store->pending_writes;
    return false;
}

static void enqueue(Store *store, StoreOp *op) {
    bool refused = !store->usable || (can_be_lost(op) && store->pending_bytes > STORE_QUEUE_MAX);
    bool in_order = !is_read(op) || must_follow_changes(store, op);
    count(store, op, 1);
    uv_mutex_lock(&store->mutex);
    if (refused) {
        list_append(&store->done, &op->member);
        uv_async_send(&store->news);
    } else {
        list_append(in_order         ? &store->writes
                    : op->background ? &store->background_reads
                                     : &store->reads,
                    &op->member);
    }
    uv_mutex_unlock(&store->mutex);
    /* The reader is woken once for all the requests of one turn of the loop. */
    if (in_order)
        uv_cond_signal(&store->writable);
    else
        loop_soon(store->loop, &store->wake_reader);
}

static void enqueue_all(Store *store, List *ops) {
    while (!list_is_empty(ops))
        enqueue(store, LIST_SHIFT(ops, StoreOp, member));
}

static void on_deletions_due(Timer *timer) {
    Store *store = OWNER_OF(timer, Store, deletions_due);
    List ops;
    list_init(&ops);
    pending_deletes_list_deletions(&store->deletes, &ops);
    enqueue_all(store, &ops);
}

void store_flush(Store *store) {
    List ops;
    list_init(&ops);
    pending_uses_take(&store->pending_uses, &ops);
    loop_cancel(store->loop, &store->flush_uses);
    enqueue_all(store, &ops);
}

static void on_flush_uses(Timer *timer) {
    store_flush(OWNER_OF(timer, Store, flush_uses));
}

static void submit(void *context, StoreOp *op) {
    Store *store = context;
    if (op->kind == STORE_TOUCH) {
        pending_uses_add(&store->pending_uses, op);
        timer_set_by(&store->loop->timers, &store->flush_uses,
                     loop_now(store->loop) + STORE_TOUCH_DELAY);
        if (op->pinned || store->pending_uses.by_key.count >= STORE_TOUCHES_MAX)
            store_flush(store);
        return;
    }
    if (op->kind == STORE_PURGE || op->kind == STORE_PURGE_ALL)
        cache_file_drop_aside(&store->file);
    if (!is_read(op))
        store_flush(store);
    enqueue(store, op);
}

const StorePort store_port = {submit};

Store *store_open(Loop *loop, const char *directory, int64_t limit) {
    Store *store = NEW(Store);
    cache_file_init(&store->file, directory);
    store->loop = loop;
    store->deletions_due.fire = on_deletions_due;
    store->flush_uses.fire = on_flush_uses;
    store->wake_reader.fire = on_wake_reader;
    pending_uses_init(&store->pending_uses, 0);
    if (uv_mutex_init(&store->mutex) || uv_cond_init(&store->writable) ||
        uv_cond_init(&store->readable) || uv_async_init(&loop->uv, &store->news, on_news))
        abort();
    uv_unref((uv_handle_t *)&store->news);
    list_init(&store->writes);
    list_init(&store->reads);
    list_init(&store->background_reads);
    list_init(&store->done);

    open_database(store);
    pending_deletes_init(&store->deletes, store->file.directory);
    struct stat file = {0};
    stat(store->file.path, &file);
    /* The cache's own file counts as free, or the limit would shrink as it fills. */
    int64_t share = (disk_free(directory) + file.st_size) / DEFAULT_CACHE_DISK_SHARE;
    store->limit = limit >= 0 ? limit : min64(DEFAULT_CACHE_SIZE, share);
    if (!store->usable && limit < 0)
        store->limit = max64(store->limit, DEFAULT_MEMORY_SIZE);
    return store;
}

void store_start(Store *store, Node *node) {
    store->node = node;
    start_threads(store);
}

StoreStatus store_status(const Store *store) {
    return (StoreStatus){store->bytes, store->limit, store->objects, store->pending_writes,
                         store->problem};
}

static void on_closed(uv_handle_t *handle) {
    Store *store = OWNER_OF(handle, Store, news);
    uv_mutex_destroy(&store->mutex);
    uv_cond_destroy(&store->writable);
    uv_cond_destroy(&store->readable);
    pending_uses_deinit(&store->pending_uses);
    free(store->evictions.items);
    free(store->problem);
    pending_deletes_deinit(&store->deletes);
    cache_file_deinit(&store->file);
    free(store);
}

void store_close(Store *store) {
    loop_cancel(store->loop, &store->deletions_due);
    close_database(store);
    uv_close((uv_handle_t *)&store->news, on_closed);
}
