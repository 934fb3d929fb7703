/* Cache lines: which neighbours hold which objects. The oldest go when memory runs out. */
#pragma once

#include "base/list.h"
#include "base/table.h"

typedef struct {
    uint32_t neighbour;
} LineLink;

typedef struct {
    TableItem item;
    List age;
    LineLink *links;
    size_t count;
    size_t capacity;
} Line;

typedef struct {
    Table table;
    List by_age;
    size_t memory;
} Lines;

void lines_init(Lines *lines, uint64_t seed);
void lines_deinit(Lines *lines);
const Line *lines_find(const Lines *lines, const Id *id);
void lines_link(Lines *lines, const Id *id, uint32_t neighbour);
void lines_unlink(Lines *lines, const Id *id, uint32_t neighbour);
void lines_forget_neighbour(Lines *lines, uint32_t neighbour);
