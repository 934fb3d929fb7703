/* One SQLite connection to the cache file, with its schema and prepared statements. One thread at a
 * time uses a connection. db_read.c and db_write.c query through it. */
#pragma once

#include "node/common/ports.h"

#include <sqlite3.h>

enum {
    DATABASE_VERSION = 1,
    DATABASE_STATEMENTS = 32
};

typedef struct {
    sqlite3 *sqlite;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } prepared[DATABASE_STATEMENTS];
    int error; /* the first since it was last cleared */
    bool has_met_damage;
} Database;

typedef enum {
    DATABASE_OPEN,
    DATABASE_DAMAGED,
    DATABASE_NEWER,
    DATABASE_FAILED,
} DatabaseOpening;

/* Once, before any database is opened. */
void database_prepare_library(void);
/* Unless `read_only`, creates the schema in a new file. Close it whatever this returns. */
DatabaseOpening database_open(Database *database, const char *path, bool read_only);
void database_close(Database *database);

/* `sql` is a literal. `types` has a letter for each argument: i for int64_t, d for const Id *, b
 * for a pointer, which may be NULL, and a size_t. NULL on failure, which every call below takes. */
sqlite3_stmt *database_query(Database *database, const char *sql, const char *types, ...);
/* False at the end, where it resets the statement. Reset one that is left before its end. */
bool database_next(Database *database, sqlite3_stmt *statement);
/* Runs the statement to its end. Returns the first column of its first row, or 0. */
int64_t database_value(Database *database, sqlite3_stmt *statement);
void database_run(Database *database, const char *sql);
/* Takes note of a failure. Returns whether `result` is SQLITE_OK. */
bool database_check(Database *database, int result);

uint64_t database_checksum(int64_t key, int64_t offset, const void *data, size_t size);
