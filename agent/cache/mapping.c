#include "cache/mapping.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <stdlib.h>

void mapping_init(Mapping *mapping, uint64_t seed) {
    *mapping = (Mapping){.caching_max = ADC_CACHING_MAX};
    table_init(&mapping->rows, seed);
    for (size_t i = 0; i < COUNT_OF(mapping->tables); i++)
        timers_init(&mapping->tables[i]);
}

static MappingRow *worst_of(const Mapping *mapping, MappingTable table) {
    return OWNER_OF(mapping->tables[table].heap[0], MappingRow, order);
}

static void drop(Mapping *mapping, MappingRow *row) {
    timer_cancel(&mapping->tables[row->table], &row->order);
    table_remove(&mapping->rows, &row->item);
    free(row);
}

void mapping_deinit(Mapping *mapping) {
    for (MappingTable table = MAPPING_SINGLE; table <= MAPPING_CACHING; table++) {
        while (mapping->tables[table].count)
            drop(mapping, worst_of(mapping, table));
        timers_deinit(&mapping->tables[table]);
    }
    table_deinit(&mapping->rows);
}

MappingRow *mapping_find(const Mapping *mapping, const Id *id) {
    return TABLE_FIND(&mapping->rows, id, MappingRow, item);
}

/* An object's age is (average + now - last) / 2. All age alike, so their order follows from this.
 */
static int64_t youth_of(const MappingRow *row) {
    return row->last - row->average;
}

static void put(Mapping *mapping, MappingRow *row, MappingTable table) {
    timer_cancel(&mapping->tables[row->table], &row->order);
    row->table = table;
    timer_set(&mapping->tables[table], &row->order,
              table == MAPPING_SINGLE ? mapping->clock : youth_of(row));
}

static bool moves_up(const Mapping *mapping, const MappingRow *row, const size_t *limits) {
    if (!row->average || row->table == MAPPING_CACHING)
        return false;
    MappingTable next = row->table + 1;
    return mapping->tables[next].count < limits[next] ||
           youth_of(row) > youth_of(worst_of(mapping, next));
}

bool mapping_note_request(Mapping *mapping, const Id *id, Id *demoted) {
    const size_t limits[] = {ADC_SINGLE_MAX, ADC_MULTIPLE_MAX, mapping->caching_max};
    mapping->clock++;
    MappingRow *row = mapping_find(mapping, id);
    if (!row) {
        row = NEW(MappingRow);
        row->item.key = *id;
        table_insert(&mapping->rows, &row->item);
    } else {
        int64_t gap = mapping->clock - row->last;
        row->average = row->average ? (row->average + gap) / 2 : gap;
    }
    row->last = mapping->clock;
    put(mapping, row, moves_up(mapping, row, limits) ? row->table + 1 : row->table);

    bool demotes = mapping->tables[MAPPING_CACHING].count > limits[MAPPING_CACHING];
    if (demotes) {
        *demoted = worst_of(mapping, MAPPING_CACHING)->item.key;
        put(mapping, worst_of(mapping, MAPPING_CACHING), MAPPING_MULTIPLE);
    }
    if (mapping->tables[MAPPING_MULTIPLE].count > limits[MAPPING_MULTIPLE])
        put(mapping, worst_of(mapping, MAPPING_MULTIPLE), MAPPING_SINGLE);
    if (mapping->tables[MAPPING_SINGLE].count > limits[MAPPING_SINGLE])
        drop(mapping, worst_of(mapping, MAPPING_SINGLE));
    return demotes;
}
