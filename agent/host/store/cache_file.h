/* The cache's directory: locking it, opening its database, and setting a damaged one aside. One
 * agent at a time has the directory. Only store.c calls this. */
#pragma once

#include "host/store/db_read.h"

typedef struct {
    char *directory;
    char *path;
    char *aside; /* where a damaged database is put */
    int lock;
    bool was_damaged;
} CacheFile;

void cache_file_init(CacheFile *file, const char *directory);
void cache_file_deinit(CacheFile *file);
/* Returns why the cache cannot be used, or NULL. Close both connections whatever it returns. */
const char *cache_file_open(CacheFile *file, Database *writer, DbRead *reader);
/* No connection must be open. */
void cache_file_set_aside(CacheFile *file);
/* Deletes what was set aside, if this agent has the directory. */
void cache_file_drop_aside(const CacheFile *file);
