/* Every change to the cache file, and keeping it within its size. While the agent runs, only
 * store.c's writing thread calls this. */
#pragma once

#include "base/table.h"
#include "host/store/database.h"

typedef struct {
    Id id;
    int64_t key;
    bool was_last;
} Eviction;

typedef struct {
    Eviction *items;
    size_t count;
    size_t capacity;
} Evictions;

typedef struct {
    Database database;
    const char *directory;
    int64_t limit;
    int64_t room; /* the limit, or less if the disk is nearly full */
    int64_t objects;
    int64_t bytes;
    int64_t clock; /* as in cache/replacement.h */
    Table pins;
    List pin_list;
    Evictions evictions; /* committed; the caller takes them */
    bool has_freed;      /* since it was last tidied */
    int error;           /* of the last change */
} DbWrite;

/* The database is open already. */
void db_write_init(DbWrite *writer, const char *directory, int64_t limit);
void db_write_deinit(DbWrite *writer);

/* Carries out the operations, in one transaction if they all succeed. With none, only evicts. */
void db_write_apply(DbWrite *writer, List *ops);
/* Hands some free space back to the disk. Clears has_freed when there is no more. */
void db_write_tidy(DbWrite *writer);

/* Bytes that an unprivileged user may still write there, or 0. */
int64_t disk_free(const char *directory);
