/* The store port, which the node calls. One thread writes and another reads, so that a hit never
 * waits for a commit. Every operation completes once, on the loop's thread, and a lookup sees the
 * changes submitted before it. */
#pragma once

#include "host/sys/loop.h"
#include "node/node.h"

typedef struct Store Store;

typedef struct {
    int64_t bytes;
    int64_t limit;
    int64_t objects;
    int64_t pending_writes;
    const char *problem; /* or NULL; lent until the loop next runs */
} StoreStatus;

/* Its context is the Store. */
extern const StorePort store_port;

/* A store that cannot be opened fails every operation, and its status says why. With `limit` -1 it
 * takes its share of the disk. */
Store *store_open(Loop *loop, const char *directory, int64_t limit);
/* The node hears of evictions. */
void store_start(Store *store, Node *node);
StoreStatus store_status(const Store *store);
/* Writes what has been put off. Before store_close, the loop must run once more after this. */
void store_flush(Store *store);
/* While operations are under way, the store keeps the loop running. */
void store_close(Store *store);
