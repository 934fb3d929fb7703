#include "host/stats/history.h"

#include "base/number.h"
#include "host/sys/text_files.h"

#include <time.h>

/* The first line is the total, and each other an hour: the start, and a number for each column. */
static const char file_name[] = "history";

static LedgerRow read_row(Span line) {
    LedgerRow row = {span_number(span_cut(&line, ' '), INT64_MAX / SECOND)};
    for (size_t i = 0; i < LEDGER_COLUMNS; i++)
        row.bytes[i] = max64(span_number(span_cut(&line, ' '), ENDLESS / LEDGER_HOURS / 4), 0);
    return row;
}

static void write_row(const LedgerRow *row, Text *out) {
    text_add_number(out, row->start);
    for (size_t i = 0; i < LEDGER_COLUMNS; i++)
        text_printf(out, " %lld", (long long)row->bytes[i]);
    text_add_char(out, '\n');
}

static char *take_text(Ledger *ledger) {
    Text text = {0};
    write_row(&ledger->total, &text);
    for (size_t i = 0; i < ledger->count; i++)
        write_row(&ledger->hours[i], &text);
    ledger->is_unsaved = false;
    return text_take(&text);
}

static void write_file(uv_work_t *work) {
    free(state_write(file_name, OWNER_OF(work, Ledger, work)->being_written));
}

static void on_written(uv_work_t *work, int status) {
    (void)status;
    Ledger *ledger = OWNER_OF(work, Ledger, work);
    free(ledger->being_written);
    ledger->being_written = NULL;
}

static void on_save(Timer *timer) {
    Ledger *ledger = OWNER_OF(timer, Ledger, save);
    if (ledger->being_written) {
        loop_after(ledger->loop, timer, LEDGER_SAVE_DELAY);
        return;
    }
    ledger->being_written = take_text(ledger);
    uv_queue_work(&ledger->loop->uv, &ledger->work, write_file, on_written);
}

static LedgerRow *hour_at(Ledger *ledger, int64_t start) {
    if (ledger->count && ledger->hours[ledger->count - 1].start == start)
        return &ledger->hours[ledger->count - 1];
    if (ledger->count == LEDGER_HOURS)
        memmove(ledger->hours, ledger->hours + 1, --ledger->count * sizeof(LedgerRow));
    ledger->hours[ledger->count] = (LedgerRow){start};
    return &ledger->hours[ledger->count++];
}

static struct tm local_time(const Ledger *ledger, time_t *now) {
    struct tm parts = {0};
    *now = env_wall(&ledger->loop->env) / SECOND;
    localtime_r(now, &parts);
    return parts;
}

void ledger_open(Ledger *ledger, Loop *loop) {
    *ledger = (Ledger){.loop = loop, .save.fire = on_save};
    Text text = {0};
    state_read(file_name, &text);
    Span rest = text_span(&text);
    ledger->total = read_row(span_cut(&rest, '\n'));
    if (ledger->total.start <= 0)
        ledger->total = (LedgerRow){env_wall(&loop->env) / SECOND};
    while (rest.size) {
        LedgerRow row = read_row(span_cut(&rest, '\n'));
        if (row.start > 0)
            *hour_at(ledger, row.start) = row;
    }
    text_deinit(&text);
}

void ledger_note(Ledger *ledger, const LedgerRow *counts) {
    if (memcmp(counts->bytes, ledger->counted.bytes, sizeof counts->bytes) == 0)
        return;
    time_t now = 0;
    struct tm parts = local_time(ledger, &now);
    LedgerRow *hour = hour_at(ledger, now - parts.tm_min * (MINUTE / SECOND) - parts.tm_sec);
    for (size_t i = 0; i < LEDGER_COLUMNS; i++) {
        int64_t added = counts->bytes[i] - ledger->counted.bytes[i];
        hour->bytes[i] += added;
        ledger->total.bytes[i] += added;
    }
    ledger->counted = *counts;
    ledger->is_unsaved = true;
    timer_set_by(&ledger->loop->timers, &ledger->save, loop_now(ledger->loop) + LEDGER_SAVE_DELAY);
}

void ledger_close(Ledger *ledger) {
    loop_cancel(ledger->loop, &ledger->save);
    if (!ledger->is_unsaved)
        return;
    ledger->being_written = take_text(ledger);
    write_file(&ledger->work);
    on_written(&ledger->work, 0);
}

int64_t ledger_saved(const LedgerRow *row) {
    return row->bytes[LEDGER_LOCAL] + row->bytes[LEDGER_PEER];
}

int64_t ledger_saved_today(const Ledger *ledger) {
    time_t now = 0;
    struct tm parts = local_time(ledger, &now);
    parts.tm_hour = parts.tm_min = parts.tm_sec = 0;
    parts.tm_isdst = -1;
    time_t midnight = mktime(&parts);
    int64_t saved = 0;
    for (size_t i = 0; i < ledger->count; i++) {
        if (ledger->hours[i].start >= midnight && ledger->hours[i].start <= now)
            saved += ledger_saved(&ledger->hours[i]);
    }
    return saved;
}
