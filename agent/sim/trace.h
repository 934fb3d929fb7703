/* A stream of requests, from a log or from a workload. docs/internals/simulator.md gives the
 * models. */
#pragma once

#include "base/limits.h"
#include "base/span.h"

/* How long before its first request an object is taken to have been written. */
#define TRACE_FIRST_AGE (30 * DAY)

typedef enum {
    REUSE_RULE_VALIDATORS, /* the origin gives no lifetime */
    REUSE_RULE_FOR_EVER,
    REUSE_RULE_NO_STORE,
} ReuseRule;

/* One request, and its object as the origin has it then. Spans last until the next one is read. */
typedef struct {
    int64_t time;   /* wall clock */
    int64_t client; /* numbered from 0 */
    Span url;
    Span type;
    ReuseRule rule;
    int64_t size;
    int64_t version;
    int64_t modified_at;
} Access;

typedef struct {
    int64_t unreadable;
    int64_t first_unreadable; /* a line's number */
    int64_t skipped;          /* readable, but no plain-HTTP GET with status 200 */
    int64_t skipped_bytes;
} LineCounts;

typedef struct Trace Trace;

/* The first member of each kind of trace. */
struct Trace {
    /* False at the end, and after setting `failure`. */
    bool (*next)(Trace *trace, Access *access);
    void (*free)(Trace *trace);
    double progress; /* 0 to 1 */
    LineCounts lines;
    char *failure; /* freed with the trace */
};
