#include "host/database.h"

#include "base/limits.h"

#include <assert.h>
#include <stdarg.h>
#include <xxhash.h>

#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

/* In this order, or SQLite silently loses the first two. */
static const char format[] = "PRAGMA page_size = 16384;"
                             "PRAGMA auto_vacuum = INCREMENTAL;"
                             "PRAGMA journal_mode = WAL;";

static const char schema[] =
    "BEGIN;"
    "CREATE TABLE objects (key INTEGER PRIMARY KEY, id BLOB NOT NULL,"
    " crowding INTEGER NOT NULL,"
    " priority INTEGER NOT NULL, uses INTEGER NOT NULL, size INTEGER NOT NULL DEFAULT 0,"
    " reach INTEGER NOT NULL DEFAULT 0, checksum INTEGER NOT NULL, summary BLOB,"
    " record BLOB NOT NULL);"
    "CREATE INDEX objects_by_id ON objects (id);"
    "CREATE INDEX objects_by_priority ON objects (priority);"
    "CREATE TABLE chunks (object INTEGER NOT NULL, start INTEGER NOT NULL, size INTEGER NOT NULL,"
    " checksum INTEGER NOT NULL, data BLOB NOT NULL);"
    "CREATE INDEX chunks_by_place ON chunks (object, start, size);"
    "CREATE TABLE totals (objects INTEGER NOT NULL, bytes INTEGER NOT NULL,"
    " clock INTEGER NOT NULL);"
    "INSERT INTO totals VALUES (0, 0, 0);"
    "PRAGMA user_version = 1;"
    "COMMIT;";

static bool check(Database *database, int result) {
    if (result != SQLITE_OK && !database->error)
        database->error = result;
    database->has_met_damage |= result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
    return result == SQLITE_OK;
}

void database_run(Database *database, const char *sql) {
    check(database, sqlite3_exec(database->sqlite, sql, NULL, NULL, NULL));
}

static DatabaseOpening verdict(const Database *database) {
    int error = database->error;
    if (error == SQLITE_NOTADB || error == SQLITE_CORRUPT || error == SQLITE_ERROR)
        return DATABASE_DAMAGED;
    return error ? DATABASE_FAILED : DATABASE_OPEN;
}

DatabaseOpening database_open(Database *database, const char *path, bool read_only) {
    *database = (Database){0};
    int flags = read_only ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
    if (!check(database,
               sqlite3_open_v2(path, &database->sqlite, flags | SQLITE_OPEN_NOMUTEX, NULL)))
        return DATABASE_FAILED;
    sqlite3_busy_timeout(database->sqlite, (int)STORE_PATIENCE);
    /* A garbage file fails only at this first query. */
    int64_t version = database_value(database, database_query(database, "PRAGMA user_version", ""));
    if (version > DATABASE_VERSION)
        return DATABASE_NEWER;
    if (read_only && !database->error) {
        char *tuning =
            string_printf("PRAGMA cache_size = -%lld", (long long)(STORE_READ_CACHE / KIB));
        database_run(database, tuning);
        free(tuning);
    }
    if (read_only || database->error)
        return verdict(database);
    if (sqlite3_db_readonly(database->sqlite, "main"))
        check(database, SQLITE_READONLY);
    if (version < DATABASE_VERSION) {
        database_run(database, format);
        database_run(database, schema);
    }
    /* Debian's default of overwriting every deleted page makes eviction 200 times slower. FAST only
     * wipes pages that are written anyway, so that no stray copy of a row outlasts a purge. */
    char *tuning =
        string_printf("PRAGMA synchronous = NORMAL; PRAGMA secure_delete = FAST;"
                      "PRAGMA journal_size_limit = %lld; PRAGMA wal_autocheckpoint = %lld;"
                      "SELECT objects FROM totals;",
                      (long long)STORE_JOURNAL_MAX, (long long)(STORE_JOURNAL_MAX / (16 * KIB)));
    database_run(database, tuning);
    free(tuning);
    return verdict(database);
}

void database_close(Database *database) {
    for (size_t i = 0; i < DATABASE_STATEMENTS; i++)
        sqlite3_finalize(database->prepared[i].statement);
    sqlite3_close(database->sqlite);
    *database = (Database){0};
}

static sqlite3_stmt *prepare(Database *database, const char *sql) {
    size_t slot = 0;
    while (database->prepared[slot].sql && database->prepared[slot].sql != sql) {
        slot++;
        assert(slot < DATABASE_STATEMENTS);
    }
    sqlite3_stmt **statement = &database->prepared[slot].statement;
    if (!*statement &&
        check(database, sqlite3_prepare_v3(database->sqlite, sql, -1, SQLITE_PREPARE_PERSISTENT,
                                           statement, NULL)))
        database->prepared[slot].sql = sql;
    return *statement;
}

sqlite3_stmt *database_query(Database *database, const char *sql, const char *types, ...) {
    sqlite3_stmt *statement = prepare(database, sql);
    va_list arguments;
    va_start(arguments, types);
    for (int i = 0; statement && types[i]; i++) {
        if (types[i] == 'i') {
            sqlite3_bind_int64(statement, i + 1, va_arg(arguments, int64_t));

        } else {
            const void *data = va_arg(arguments, const void *);
            size_t size = types[i] == 'd' ? sizeof(Id) : va_arg(arguments, size_t);
            sqlite3_bind_blob64(statement, i + 1, data, size, SQLITE_STATIC);
        }
    }
    va_end(arguments);
    return statement;
}

bool database_next(Database *database, sqlite3_stmt *statement) {
    if (!statement)
        return false;
    if (sqlite3_step(statement) == SQLITE_ROW)
        return true;
    check(database, sqlite3_reset(statement));
    return false;
}

int64_t database_value(Database *database, sqlite3_stmt *statement) {
    if (!database_next(database, statement))
        return 0;
    int64_t value = sqlite3_column_int64(statement, 0);
    while (database_next(database, statement))
        continue;
    return value;
}

/* SQLite does not notice damaged bytes in a blob, nor a row that has strayed to another place. */
uint64_t database_checksum(int64_t key, int64_t offset, const void *data, size_t size) {
    int64_t place[] = {key, offset};
    return XXH3_64bits_withSeed(data, size, XXH3_64bits(place, sizeof place));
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

/* Whatever is amiss here is left for the STORE_READ that then follows. */
static void prefetch(Database *database, StoredObject *object, int64_t size) {
    sqlite3_stmt *row = database_query(
        database, "SELECT checksum, data FROM chunks WHERE object = ? AND start = 0 AND size = ?",
        "ii", object->key, size);
    if (!database_next(database, row))
        return;
    const void *data = sqlite3_column_blob(row, 1);
    if (sqlite3_column_bytes(row, 1) == size &&
        (uint64_t)sqlite3_column_int64(row, 0) ==
            database_checksum(object->key, 0, data, (size_t)size))
        object->body = slice_copy(data, (size_t)size);
    sqlite3_reset(row);
}

static void look_up(Database *database, StoreOp *op) {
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
        if (op->count == 1 && size > 0 && size <= op->end &&
            extents_next_gap(&object->saved, 0) == size)
            prefetch(database, object, size);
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
    if (check(database,
              sqlite3_blob_open(database->sqlite, "main", "chunks", "data", row, 0, &stored)) &&
        sqlite3_blob_bytes(stored) <= CHUNK_SIZE) {
        Blob *blob = blob_new((size_t)sqlite3_blob_bytes(stored));
        data = (Slice){blob, blob->bytes, blob->capacity};
        if (!check(database, sqlite3_blob_read(stored, blob->bytes, (int)data.size, 0)))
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

void database_read(Database *database, StoreOp *op) {
    if (op->kind == STORE_LOOKUP)
        look_up(database, op);
    else if (op->kind == STORE_READ)
        read_chunks(database, op);
    else
        list_shared(database, op);
    op->succeeded = !database->error;
}
