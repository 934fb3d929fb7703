/* Bytes by source, hour by hour, kept across restarts. It holds no URL or host. agent.c adds to it,
 * and status.c reads it. */
#pragma once

#include "base/limits.h"
#include "host/sys/loop.h"

typedef enum {
    HISTORY_LOCAL,
    HISTORY_PEER,
    HISTORY_ORIGIN,
    HISTORY_SERVED,
    HISTORY_TUNNELLED,
    HISTORY_COLUMNS
} HistoryColumn;

typedef struct {
    int64_t start; /* in seconds since 1970 */
    int64_t bytes[HISTORY_COLUMNS];
} HistoryRow;

typedef struct {
    Loop *loop;
    HistoryRow total; /* its start is that of the first run */
    HistoryRow counted;
    HistoryRow hours[HISTORY_HOURS]; /* those with any traffic, the oldest first */
    size_t count;
    bool is_unsaved;
    Timer save;
    uv_work_t work;
    char *being_written;
} History;

void history_open(History *history, Loop *loop);
/* Books what has been added to these counts, which start with the agent, to the present hour. */
void history_note(History *history, const HistoryRow *counts);
/* After the loop has run out. */
void history_close(History *history);

/* What did not cross the uplink. */
int64_t history_saved(const HistoryRow *row);
int64_t history_saved_today(const History *history);
