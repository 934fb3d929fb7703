/* The three tables of adaptive distributed caching: where each object that was asked for lately is
 * to be had, and whether it is asked for often enough to be kept here.
 *
 * Each row is in exactly one table, and each table is bounded. Time is a count of requests.
 * node/object/adc.c calls it. */
#pragma once

#include "base/table.h"
#include "base/timers.h"

typedef enum {
    MAPPING_SINGLE,
    MAPPING_MULTIPLE,
    MAPPING_CACHING
} MappingTable;

typedef struct {
    TableItem item;
    MappingTable table;
    uint32_t location; /* an agent's tag, or 0 */
    int64_t last;
    int64_t average; /* between two requests; 0 until there have been two */
    Timer order;     /* in its table, the first to go first */
} MappingRow;

typedef struct {
    Table rows;
    Timers tables[MAPPING_CACHING + 1]; /* heaps that are never run */
    size_t caching_max;
    int64_t clock;
} Mapping;

void mapping_init(Mapping *mapping, uint64_t seed);
void mapping_deinit(Mapping *mapping);
MappingRow *mapping_find(const Mapping *mapping, const Id *id);
/* Counts a request. Returns whether another object, then in `demoted`, has left the caching table.
 */
bool mapping_note_request(Mapping *mapping, const Id *id, Id *demoted);
