/* What the planner tells the driver to do, in order. Readers, sources and offers are named by their
 * places in the snapshot. A source that is started takes the next place. */
#pragma once

#include "node/download/snapshot.h"

typedef enum {
    ACTION_START,       /* offer (NOBODY for the origin), reader, range, role */
    ACTION_STOP,        /* source, why */
    ACTION_SET_ROLE,    /* source, role, and as its aim range.start */
    ACTION_SET_RANGE,   /* source, range.end */
    ACTION_SET_LIMIT,   /* source, value */
    ACTION_SEARCH,      /* reader, or NOBODY to renew the offers */
    ACTION_ADVERTISE,   /* value: an Advertised */
    ACTION_TAKE_LEAD,   /* makes this agent the one that all others follow */
    ACTION_PAUSE,       /* value: the SourceKind that is to make no challenge for a while */
    ACTION_START_OVER,  /* reader, and source if that is a foreign one to begin with */
    ACTION_FAIL_READER, /* reader */
    ACTION_REPORT,      /* reader, outlook */
    ACTION_WAKE_AT,     /* value */
} ActionKind;

typedef enum {
    STOP_UNNEEDED,
    STOP_BEATEN,  /* it has shown itself to be the slower one */
    STOP_STALLED, /* its desktop may only be busy, and is asked again once it speaks */
    STOP_DEAD,
} StopReason;

typedef struct {
    ActionKind kind;
    const char *reason; /* for traces and tests */
    int reader;
    int source;
    int offer;
    Extent range;
    SourceRole role;
    StopReason why;
    int64_t value;
    Outlook outlook;
} Action;

/* Zeroed, it is empty. Its owner frees `items`. */
typedef struct {
    Action *items;
    size_t count;
    size_t capacity;
} Actions;
