/* The store's operations that change nothing. */
#pragma once

#include "host/store/database.h"

/* Bodies come through a connection of their own, with a small cache. They would otherwise push out
 * the pages that lookups need, and be copied into memory that the processor has long forgotten. */
typedef struct {
    Database records;
    Database bodies;
} ReadConnections;

/* Returns why not, or NULL. Close them whatever this returns. */
const char *reader_open(ReadConnections *connections, const char *path);
void reader_close(ReadConnections *connections);
bool reader_has_met_damage(const ReadConnections *connections);

/* Carries out a STORE_LOOKUP, STORE_READ or STORE_LIST. The two connections may be one. */
void reader_apply_one(Database *records, Database *bodies, StoreOp *op);
/* A list of them, in one transaction on each connection. */
void reader_apply(ReadConnections *connections, List *batch);
