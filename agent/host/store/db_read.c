#include "host/store/db_read.h"

#include "base/limits.h"

static const char *open_one(Database *database, const char *path, int64_t cache_size) {
    if (database_open(database, path, true) != DATABASE_OPEN)
        return sqlite3_errstr(database->error);
    char *tuning = string_printf("PRAGMA cache_size = -%lld", (long long)(cache_size / KIB));
    database_run(database, tuning);
    free(tuning);
    return NULL;
}

const char *db_read_open(DbRead *connections, const char *path) {
    const char *cause = open_one(&connections->records, path, STORE_RECORDS_CACHE);
    return cause ? cause : open_one(&connections->bodies, path, STORE_BODIES_CACHE);
}

void db_read_close(DbRead *connections) {
    database_close(&connections->records);
    database_close(&connections->bodies);
}

bool db_read_has_met_damage(const DbRead *connections) {
    return connections->records.has_met_damage || connections->bodies.has_met_damage;
}

static void read_extents(Database *database, int64_t key, Extents *saved) {
    sqlite3_stmt *rows = database_query(
        database, "SELECT start, size FROM chunks WHERE object = ? ORDER BY start", "i", key);
    while (database_next(database, rows)) {
        int64_t start = sqlite3_column_int64(rows, 0);
        int64_t size = sqlite3_column_int64(rows, 1);
        if (start >= 0 && start < ENDLESS && size <= CHUNK_SIZE)
            extents_add(saved, start, start + size);
    }
}

/* Whatever is amiss here is left for the STORE_READ that then follows. That includes a row which
 * has become another's between the two connections' transactions: its checksum does not fit. */
static void prefetch(Database *records, Database *bodies, StoredObject *object, int64_t size) {
    int64_t place = database_value(
        records,
        database_query(records,
                       "SELECT rowid FROM chunks WHERE object = ? AND start = 0 AND size = ?", "ii",
                       object->key, size));
    sqlite3_stmt *row =
        database_query(bodies, "SELECT checksum, data FROM chunks WHERE rowid = ?", "i", place);
    if (!database_next(bodies, row))
        return;
    const void *data = sqlite3_column_blob(row, 1);
    if (sqlite3_column_bytes(row, 1) == size &&
        (uint64_t)sqlite3_column_int64(row, 0) ==
            database_checksum(object->key, 0, data, (size_t)size))
        object->body = slice_copy(data, (size_t)size);
    sqlite3_reset(row);
}

static void look_up(Database *database, Database *bodies, StoreOp *op) {
    sqlite3_stmt *rows = database_query(
        database, "SELECT key, uses, size, reach, checksum, record FROM objects WHERE id = ?", "d",
        &op->id);
    while (database_next(database, rows)) {
        StoredObject *object = store_op_add_object(op);
        object->key = sqlite3_column_int64(rows, 0);
        object->uses = sqlite3_column_int64(rows, 1) & INT32_MAX;
        int64_t size = sqlite3_column_int64(rows, 2);
        if (size == sqlite3_column_int64(rows, 3) && size < ENDLESS)
            extents_add(&object->saved, 0, size);
        else
            read_extents(database, object->key, &object->saved);
        bool is_small = size > 0 && size <= op->end;
        if (op->count == 1 && is_small && extents_next_gap(&object->saved, 0) == size)
            prefetch(database, bodies, object, size);
        const void *record = sqlite3_column_blob(rows, 5);
        size_t record_size = (size_t)sqlite3_column_bytes(rows, 5);
        if ((uint64_t)sqlite3_column_int64(rows, 4) ==
            database_checksum(object->key, -1, record, record_size))
            text_append(&object->record, record, record_size);
    }
}

/* Reads straight into a blob, where a query would copy the bytes twice. */
static Slice read_chunk(Database *database, int64_t row, uint64_t *checksum) {
    *checksum = (uint64_t)database_value(
        database,
        database_query(database, "SELECT checksum FROM chunks WHERE rowid = ?", "i", row));
    sqlite3_blob *stored = NULL;
    Slice data = {0};
    if (database_check(database, sqlite3_blob_open(database->sqlite, "main", "chunks", "data", row,
                                                   0, &stored)) &&
        sqlite3_blob_bytes(stored) <= CHUNK_SIZE) {
        Blob *blob = blob_new((size_t)sqlite3_blob_bytes(stored));
        data = (Slice){blob, blob->bytes, blob->capacity};
        if (!database_check(database, sqlite3_blob_read(stored, blob->bytes, (int)data.size, 0)))
            slice_release(&data);
    }
    sqlite3_blob_close(stored);
    return data;
}

static void read_chunks(Database *database, StoreOp *op) {
    sqlite3_stmt *rows = database_query(
        database,
        "SELECT rowid, start FROM chunks WHERE object = ?1 AND start > ?2 - ?4 AND start < ?3"
        " AND start + size > ?2 ORDER BY start",
        "iiii", op->key, op->offset, op->end, CHUNK_SIZE);
    while (database_next(database, rows)) {
        int64_t start = sqlite3_column_int64(rows, 1);
        uint64_t checksum = 0;
        Slice data = read_chunk(database, sqlite3_column_int64(rows, 0), &checksum);
        if (!data.size || checksum != database_checksum(op->key, start, data.data, data.size)) {
            slice_release(&data);
            sqlite3_reset(rows);
            op->damaged = true;
            return;
        }
        *store_op_add_chunk(op) = (StoredChunk){start, data};
    }
}

static void list_shared(Database *database, StoreOp *op) {
    sqlite3_stmt *rows = database_query(
        database,
        "SELECT id, summary FROM objects WHERE summary NOT NULL ORDER BY priority DESC LIMIT ?",
        "i", (int64_t)GOSSIP_CATCH_UP_MAX);
    while (database_next(database, rows)) {
        if (sqlite3_column_bytes(rows, 0) != sizeof(Id))
            continue;
        StoredObject *object = store_op_add_object(op);
        object->id = id_of_bytes(sqlite3_column_blob(rows, 0));
        const void *summary = sqlite3_column_blob(rows, 1);
        text_append(&object->record, summary, (size_t)sqlite3_column_bytes(rows, 1));
    }
}

void db_read_apply_one(Database *records, Database *bodies, StoreOp *op) {
    records->error = bodies->error = 0;
    if (op->kind == STORE_LOOKUP)
        look_up(records, bodies, op);
    else if (op->kind == STORE_READ)
        read_chunks(bodies, op);
    else
        list_shared(records, op);
    op->succeeded = !records->error && !bodies->error;
}

void db_read_apply(DbRead *connections, List *batch) {
    Database *both[] = {&connections->records, &connections->bodies};
    bool are_several = batch->next != batch->previous;
    for (size_t i = 0; are_several && i < COUNT_OF(both); i++)
        database_value(both[i], database_query(both[i], "BEGIN", ""));
    LIST_EACH (op, batch, StoreOp, member)
        db_read_apply_one(&connections->records, &connections->bodies, op);
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        if (!sqlite3_get_autocommit(both[i]->sqlite))
            database_value(both[i], database_query(both[i], "ROLLBACK", ""));
    }
}
