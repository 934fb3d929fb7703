#include "base/table.h"

#include "base/alloc.h"

#include <xxhash.h>

void table_init(Table *table, uint64_t seed) {
    *table = (Table){.seed = seed};
}

void table_deinit(Table *table) {
    free(table->buckets);
    table_init(table, table->seed);
}

static TableItem **bucket_of(const Table *table, const Id *key) {
    uint64_t hash = XXH3_64bits_withSeed(key->bytes, sizeof key->bytes, table->seed);
    return &table->buckets[hash & (table->bucket_count - 1)];
}

static void chain(Table *table, TableItem *item) {
    TableItem **bucket = bucket_of(table, &item->key);
    item->next = *bucket;
    *bucket = item;
}

static void grow(Table *table) {
    Table old = *table;
    table->bucket_count = old.bucket_count ? old.bucket_count * 2 : 8;
    table->buckets = alloc_zeroed(table->bucket_count * sizeof(TableItem *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (TableItem *item = old.buckets[i], *next = NULL; item; item = next) {
            next = item->next;
            chain(table, item);
        }
    }
    free(old.buckets);
}

void table_insert(Table *table, TableItem *item) {
    if (table->count == table->bucket_count)
        grow(table);
    chain(table, item);
    table->count++;
}

void table_remove(Table *table, TableItem *item) {
    TableItem **place = bucket_of(table, &item->key);
    while (*place != item)
        place = &(*place)->next;
    *place = item->next;
    table->count--;
}

TableItem *table_find(const Table *table, const Id *key) {
    TableItem *item = table->count ? *bucket_of(table, key) : NULL;
    while (item && !id_equal(&item->key, key))
        item = item->next;
    return item;
}
