/* An intrusive hash table keyed by Id. It owns none of its items. */
#pragma once

#include "base/id.h"

#include <stddef.h>

typedef struct TableItem {
    struct TableItem *next;
    Id key;
} TableItem;

typedef struct {
    TableItem **buckets;
    size_t bucket_count;
    size_t count;
    uint64_t seed;
} Table;

/* Peers choose keys, so `seed` should be a number that they cannot guess. */
void table_init(Table *table, uint64_t seed);
void table_deinit(Table *table);

/* The key must not be in the table yet. */
void table_insert(Table *table, TableItem *item);
void table_remove(Table *table, TableItem *item);
TableItem *table_find(const Table *table, const Id *key);

static inline void *table_owner(TableItem *item, size_t offset) {
    return item ? (char *)item - offset : NULL;
}

#define TABLE_FIND(table, key, Type, member)                                                       \
    ((Type *)table_owner(table_find(table, key), offsetof(Type, member)))
