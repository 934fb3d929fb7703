/* Cache lines: who holds which version of an object, and through which neighbour it is reached.
 *
 * They are kept also for objects that are not held here. A line has at least one link, and one at
 * most for each holder; the oldest lines go when all take more than LINES_MEMORY_MAX. overlay/ and
 * node/ call it. */
#pragma once

#include "base/list.h"
#include "base/table.h"

/* What is told of one copy. The tags are keyed with the URL, and never 0. */
typedef struct {
    uint32_t version;
    uint32_t selection;
    int64_t checked_at; /* wall clock */
    bool whole;
    bool large; /* worth fetching from several holders */
    bool stale; /* known to need validation */
} Holding;

typedef struct {
    Holding holding;
    uint32_t holder;
    uint32_t neighbour;
    int distance; /* 1 if the neighbour is the holder */
} LineLink;

/* One link for each holder: the shortest known. */
typedef struct {
    TableItem item;
    List age;
    LineLink *links;
    size_t count;
    size_t capacity;
} Line;

/* `before` is how many whole copies the line named before the change. */
typedef void LineChanged(void *context, const Id *id, size_t before, size_t now);

typedef struct {
    Table table;
    List by_age;
    size_t memory;
    size_t far_links;
    LineChanged *changed;
    void *context;
} Lines;

/* Whether `news` shows that the origin has replaced the copy that `holding` tells of. */
bool holding_is_outdated_by(const Holding *holding, const Holding *news, int64_t margin);

void lines_init(Lines *lines, uint64_t seed, LineChanged *changed, void *context);
void lines_deinit(Lines *lines);
const Line *lines_find(const Lines *lines, const Id *id);

/* These return whether anything changed. A longer way to a known holder does not count. */
bool lines_link(Lines *lines, const Id *id, const LineLink *link);
/* With `id` NULL, in every line. A `holder` or `neighbour` of 0 matches any. */
bool lines_unlink(Lines *lines, const Id *id, uint32_t holder, uint32_t neighbour);
/* Drops the links for which `goes` holds. */
void lines_prune(Lines *lines, bool (*goes)(void *context, const Id *id, const LineLink *link),
                 void *context);
/* Marks the copies that `news` outdates; with NULL, all. */
void lines_outdate(Lines *lines, const Id *id, const Holding *news);

/* Whether it is known that the origin has replaced the copy of this link. */
bool line_outdates(const Line *line, const LineLink *link);
/* How many whole copies other agents have. `line` may be NULL. */
size_t line_replicas(const Line *line);
