/* The store's operations that change nothing. A chunk that fails its checksum is never returned.
 * They run on store.c's reading thread, or in db_write.c when they must follow a change. */
#pragma once

#include "host/store/database.h"

/* Bodies come through a connection of their own, with a small cache. They would otherwise push out
 * the pages that lookups need, and be copied into memory that the processor has long forgotten. */
typedef struct {
    Database records;
    Database bodies;
} DbRead;

/* Returns why not, or NULL. Close them whatever this returns. */
const char *db_read_open(DbRead *connections, const char *path);
void db_read_close(DbRead *connections);
bool db_read_has_met_damage(const DbRead *connections);

/* Carries out a STORE_LOOKUP, STORE_READ or STORE_LIST. The two connections may be one. */
void db_read_apply_one(Database *records, Database *bodies, StoreOp *op);
/* A list of them, in one transaction on each connection. */
void db_read_apply(DbRead *connections, List *batch);
