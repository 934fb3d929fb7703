#include "cache/lines.h"

#include "base/limits.h"

bool holding_is_outdated_by(const Holding *holding, const Holding *news, int64_t margin) {
    return holding->selection == news->selection && holding->version != news->version &&
           holding->checked_at + margin < news->checked_at;
}

void lines_init(Lines *lines, uint64_t seed, LineChanged *changed, void *context) {
    *lines = (Lines){.changed = changed, .context = context};
    table_init(&lines->table, seed);
    list_init(&lines->by_age);
}

static size_t memory_of(const Line *line) {
    return sizeof *line + line->capacity * sizeof(LineLink);
}

static void drop(Lines *lines, Line *line) {
    for (size_t i = 0; i < line->count; i++)
        lines->far_links -= line->links[i].distance > 1;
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

size_t line_replicas(const Line *line) {
    size_t count = 0;
    for (size_t i = 0; line && i < line->count; i++)
        count += line->links[i].holding.whole;
    return count;
}

/* The link to this holder, a new zeroed one, or NULL if the line is full. */
static LineLink *place_for(Lines *lines, Line *line, uint32_t holder) {
    for (size_t i = 0; i < line->count; i++) {
        if (line->links[i].holder == holder)
            return &line->links[i];
    }
    if (line->count == LINE_LINKS_MAX)
        return NULL;
    /* Most objects have one holder. */
    if (line->count == line->capacity) {
        lines->memory -= memory_of(line);
        line->capacity += line->capacity / 2 + 1;
        line->links = alloc_resize(line->links, line->capacity * sizeof(LineLink));
        lines->memory += memory_of(line);
    }
    line->links[line->count] = (LineLink){0};
    return &line->links[line->count++];
}

static bool tells_the_same(const LineLink *a, const LineLink *b) {
    const Holding *first = &a->holding;
    const Holding *second = &b->holding;
    bool same_copy = first->version == second->version && first->selection == second->selection;
    bool same_state = first->whole == second->whole && first->stale == second->stale;
    return a->distance == b->distance && same_copy && same_state;
}

bool lines_link(Lines *lines, const Id *id, const LineLink *link) {
    Line *line = TABLE_FIND(&lines->table, id, Line, item);
    if (!line) {
        line = NEW(Line);
        line->item.key = *id;
        lines->memory += memory_of(line);
        table_insert(&lines->table, &line->item);
    }
    list_remove(&line->age);
    list_append(&lines->by_age, &line->age);
    size_t before = line_replicas(line);
    LineLink *place = place_for(lines, line, link->holder);
    if (!place)
        return false;
    bool known_another_way = place->distance && place->neighbour != link->neighbour;
    if (known_another_way && place->distance <= link->distance)
        return false;
    bool changed = !tells_the_same(place, link);
    lines->far_links -= place->distance > 1;
    lines->far_links += link->distance > 1;
    *place = *link;
    size_t now = line_replicas(line);
    while (lines->memory > LINES_MEMORY_MAX)
        drop(lines, LIST_SHIFT(&lines->by_age, Line, age));
    if (changed)
        lines->changed(lines->context, id, before, now);
    return changed;
}

/* The last link takes the place of the one removed. */
static void remove_link(Lines *lines, Line *line, size_t index) {
    lines->far_links -= line->links[index].distance > 1;
    line->links[index] = line->links[--line->count];
}

/* Reports that links have gone, and frees a line that has none left. Returns whether it remains. */
static bool report_removal(Lines *lines, Line *line, size_t replicas_before) {
    Id id = line->item.key;
    size_t replicas = line_replicas(line);
    bool remains = line->count > 0;
    if (!remains)
        drop(lines, line);
    lines->changed(lines->context, &id, replicas_before, replicas);
    return remains;
}

static bool unlink_line(Lines *lines, Line *line, uint32_t holder, uint32_t neighbour) {
    size_t count = line->count;
    size_t before = line_replicas(line);
    for (size_t i = count; i-- > 0;) {
        const LineLink *link = &line->links[i];
        if (holder && link->holder != holder)
            continue;
        if (neighbour && link->neighbour != neighbour)
            continue;
        remove_link(lines, line, i);
    }
    if (count == line->count)
        return false;
    report_removal(lines, line, before);
    return true;
}

bool lines_unlink(Lines *lines, const Id *id, uint32_t holder, uint32_t neighbour) {
    if (id) {
        Line *line = TABLE_FIND(&lines->table, id, Line, item);
        return line && unlink_line(lines, line, holder, neighbour);
    }
    bool changed = false;
    LIST_EACH (line, &lines->by_age, Line, age)
        changed |= unlink_line(lines, line, holder, neighbour);
    return changed;
}

void lines_prune(Lines *lines, bool (*goes)(void *context, const Id *id, const LineLink *link),
                 void *context) {
    LIST_EACH (line, &lines->by_age, Line, age) {
        for (size_t i = line->count; i-- > 0;) {
            if (!goes(context, &line->item.key, &line->links[i]))
                continue;
            size_t before = line_replicas(line);
            remove_link(lines, line, i);
            if (!report_removal(lines, line, before))
                break;
        }
    }
}

bool line_outdates(const Line *line, const LineLink *link) {
    bool outdated = link->holding.stale;
    for (size_t i = 0; i < line->count; i++)
        outdated |= holding_is_outdated_by(&link->holding, &line->links[i].holding, 0);
    return outdated;
}

void lines_outdate(Lines *lines, const Id *id, const Holding *news) {
    Line *line = TABLE_FIND(&lines->table, id, Line, item);
    for (size_t i = 0; line && i < line->count; i++) {
        Holding *holding = &line->links[i].holding;
        if (!news || holding_is_outdated_by(holding, news, 0))
            holding->stale = true;
        else if (holding->version == news->version && holding->checked_at < news->checked_at)
            *holding = (Holding){holding->version, holding->selection, news->checked_at,
                                 holding->whole,   holding->large,     false};
    }
}
