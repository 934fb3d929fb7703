#include "cache/lines.h"

#include "base/limits.h"

void lines_init(Lines *lines, uint64_t seed) {
    table_init(&lines->table, seed);
    list_init(&lines->by_age);
    lines->memory = 0;
}

static size_t memory_of(const Line *line) {
    return sizeof *line + line->capacity * sizeof(LineLink);
}

static void drop(Lines *lines, Line *line) {
    lines->memory -= memory_of(line);
    table_remove(&lines->table, &line->item);
    list_remove(&line->age);
    free(line->links);
    free(line);
}

void lines_deinit(Lines *lines) {
    LIST_EACH (line, &lines->by_age, Line, age)
        drop(lines, line);
    table_deinit(&lines->table);
}

const Line *lines_find(const Lines *lines, const Id *id) {
    return TABLE_FIND(&lines->table, id, Line, item);
}

static size_t find_link(const Line *line, uint32_t neighbour) {
    size_t index = 0;
    while (index < line->count && line->links[index].neighbour != neighbour)
        index++;
    return index;
}

void lines_link(Lines *lines, const Id *id, uint32_t neighbour) {
    Line *line = TABLE_FIND(&lines->table, id, Line, item);
    if (line) {
        lines->memory -= memory_of(line);
        list_remove(&line->age);
    } else {
        line = NEW(Line);
        line->item.key = *id;
        table_insert(&lines->table, &line->item);
    }
    if (find_link(line, neighbour) == line->count && line->count < LINE_LINKS_MAX) {
        line->links = alloc_grow(line->links, line->count, &line->capacity, sizeof(LineLink));
        line->links[line->count++] = (LineLink){neighbour};
    }
    lines->memory += memory_of(line);
    list_append(&lines->by_age, &line->age);
    while (lines->memory > LINES_MEMORY_MAX)
        drop(lines, LIST_SHIFT(&lines->by_age, Line, age));
}

static void unlink_line(Lines *lines, Line *line, uint32_t neighbour) {
    size_t index = find_link(line, neighbour);
    if (index < line->count)
        line->links[index] = line->links[--line->count];
    if (!line->count)
        drop(lines, line);
}

void lines_unlink(Lines *lines, const Id *id, uint32_t neighbour) {
    Line *line = TABLE_FIND(&lines->table, id, Line, item);
    if (line)
        unlink_line(lines, line, neighbour);
}

void lines_forget_neighbour(Lines *lines, uint32_t neighbour) {
    LIST_EACH (line, &lines->by_age, Line, age)
        unlink_line(lines, line, neighbour);
}
