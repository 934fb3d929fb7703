#include "sim/workload_coherency.h"

#include "base/alloc.h"
#include "base/text.h"
#include "sim/draw.h"

#include <math.h>

#define ZIPF_FACTOR 0.75
#define REQUESTS_PER_SECOND 6
#define CHANGES_PER_REQUEST 0.015
/* How often a very small or very large document changes, as a share of how often others do. */
#define EXTREME_CHANGE_SHARE 0.25

enum {
    DOCUMENT_COUNT = 10000
};

/* The sums of the paper's table 1. */
static const Kind kinds[] = {
    {".html", "text/html", 450259},
    {".gif", "image/gif", 247642},
    {".cgi", "text/html", 5675},
    {".bin", "application/octet-stream", 146},
};

typedef struct {
    const Kind *kind;
    int64_t size;
    int64_t version;
    int64_t modified_at;
    double popularity; /* its own and that of all before it */
} Document;

typedef struct {
    Trace trace;
    uint64_t chance;
    int64_t clients;
    double elapsed;
    Text url;
    Document documents[DOCUMENT_COUNT];
} Workload;

static size_t draw_by_popularity(Workload *workload) {
    const Document *documents = workload->documents;
    double point = draw_fraction(&workload->chance) * documents[DOCUMENT_COUNT - 1].popularity;
    size_t low = 0;
    for (size_t high = DOCUMENT_COUNT - 1; low < high;) {
        size_t middle = (low + high) / 2;
        if (documents[middle].popularity > point)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static bool is_extreme(const Document *document) {
    return fabs(log((double)document->size / WORKLOAD_SIZE_MEDIAN)) > 1;
}

static void change_one(Workload *workload, int64_t time) {
    Document *document = NULL;
    do
        document = &workload->documents[draw_below(&workload->chance, DOCUMENT_COUNT)];
    while (is_extreme(document) && draw_fraction(&workload->chance) >= EXTREME_CHANGE_SHARE);
    document->version++;
    document->modified_at = time;
}

static bool next(Trace *trace, Access *access) {
    Workload *workload = OWNER_OF(trace, Workload, trace);
    workload->elapsed += draw_gap(&workload->chance, REQUESTS_PER_SECOND);
    int64_t time = WORKLOAD_START + (int64_t)workload->elapsed;
    if (draw_fraction(&workload->chance) < CHANGES_PER_REQUEST)
        change_one(workload, time);
    size_t rank = draw_by_popularity(workload);
    const Document *document = &workload->documents[rank];
    text_truncate(&workload->url, 0);
    text_printf(&workload->url, "http://server.example/%zu%s", rank, document->kind->ending);
    *access = (Access){
        .time = time,
        .client = draw_below(&workload->chance, workload->clients),
        .url = text_span(&workload->url),
        .type = span_of(document->kind->type),
        .rule =
            strcmp(document->kind->ending, ".cgi") ? REUSE_RULE_VALIDATORS : REUSE_RULE_NO_STORE,
        .size = document->size,
        .version = document->version,
        .modified_at = document->modified_at,
    };
    return true;
}

static void free_trace(Trace *trace) {
    Workload *workload = OWNER_OF(trace, Workload, trace);
    text_deinit(&workload->url);
    free(workload);
}

Trace *coherency_trace_new(uint64_t seed, int64_t clients) {
    Workload *workload = NEW(Workload);
    workload->trace = (Trace){.next = next, .free = free_trace};
    workload->chance = seed;
    workload->clients = clients;
    double popularity = 0;
    for (size_t i = 0; i < DOCUMENT_COUNT; i++) {
        Document *document = &workload->documents[i];
        popularity += pow((double)i + 1, -ZIPF_FACTOR);
        document->popularity = popularity;
        document->kind = draw_kind(&workload->chance, kinds, COUNT_OF(kinds));
        document->size = draw_size(&workload->chance);
        document->modified_at = WORKLOAD_START - TRACE_FIRST_AGE;
    }
    return &workload->trace;
}
