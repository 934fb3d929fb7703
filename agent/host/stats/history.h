/* Bytes by source, hour by hour, kept across restarts. */
#pragma once

#include "base/limits.h"
#include "host/sys/loop.h"

typedef enum {
    LEDGER_LOCAL,
    LEDGER_PEER,
    LEDGER_ORIGIN,
    LEDGER_SERVED,
    LEDGER_TUNNELLED,
    LEDGER_COLUMNS
} LedgerColumn;

typedef struct {
    int64_t start; /* in seconds since 1970 */
    int64_t bytes[LEDGER_COLUMNS];
} LedgerRow;

typedef struct {
    Loop *loop;
    LedgerRow total; /* its start is that of the first run */
    LedgerRow counted;
    LedgerRow hours[LEDGER_HOURS]; /* those with any traffic, the oldest first */
    size_t count;
    bool is_unsaved;
    Timer save;
    uv_work_t work;
    char *being_written;
} Ledger;

void ledger_open(Ledger *ledger, Loop *loop);
/* Books what has been added to these counts, which start with the agent, to the present hour. */
void ledger_note(Ledger *ledger, const LedgerRow *counts);
/* After the loop has run out. */
void ledger_close(Ledger *ledger);

/* What did not cross the uplink. */
int64_t ledger_saved(const LedgerRow *row);
int64_t ledger_saved_today(const Ledger *ledger);
