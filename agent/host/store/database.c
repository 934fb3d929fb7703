#include "host/store/database.h"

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

/* SQLite's count of its memory would take a lock at every allocation. */
void database_prepare_library(void) {
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
}

bool database_check(Database *database, int result) {
    if (result != SQLITE_OK && !database->error)
        database->error = result;
    database->has_met_damage |= result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
    return result == SQLITE_OK;
}

void database_run(Database *database, const char *sql) {
    database_check(database, sqlite3_exec(database->sqlite, sql, NULL, NULL, NULL));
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
    if (!database_check(
            database, sqlite3_open_v2(path, &database->sqlite, flags | SQLITE_OPEN_NOMUTEX, NULL)))
        return DATABASE_FAILED;
    sqlite3_busy_timeout(database->sqlite, (int)STORE_PATIENCE);
    /* A garbage file fails only at this first query. */
    int64_t version = database_value(database, database_query(database, "PRAGMA user_version", ""));
    if (version > DATABASE_VERSION)
        return DATABASE_NEWER;
    if (read_only || database->error)
        return verdict(database);
    if (sqlite3_db_readonly(database->sqlite, "main"))
        database_check(database, SQLITE_READONLY);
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
        database_check(database, sqlite3_prepare_v3(database->sqlite, sql, -1,
                                                    SQLITE_PREPARE_PERSISTENT, statement, NULL)))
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
    database_check(database, sqlite3_reset(statement));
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
