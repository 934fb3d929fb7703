#include "host/stats/history.h"

#include "base/number.h"
#include "host/sys/text_files.h"

#include <time.h>

/* The first line is the total, and each other an hour: the start, and a number for each column. */
static const char file_name[] = "history";

static HistoryRow read_row(Span line) {
    HistoryRow row = {span_number(span_cut(&line, ' '), INT64_MAX / SECOND)};
    for (size_t i = 0; i < HISTORY_COLUMNS; i++)
        row.bytes[i] = max64(span_number(span_cut(&line, ' '), ENDLESS / HISTORY_HOURS / 4), 0);
    return row;
}

static void write_row(const HistoryRow *row, Text *out) {
    text_add_number(out, row->start);
    for (size_t i = 0; i < HISTORY_COLUMNS; i++)
        text_printf(out, " %lld", (long long)row->bytes[i]);
    text_add_char(out, '\n');
}

static char *take_text(History *history) {
    Text text = {0};
    write_row(&history->total, &text);
    for (size_t i = 0; i < history->count; i++)
        write_row(&history->hours[i], &text);
    history->is_unsaved = false;
    return text_take(&text);
}

static void write_file(uv_work_t *work) {
    free(state_write(file_name, OWNER_OF(work, History, work)->being_written));
}

static void on_written(uv_work_t *work, int status) {
    (void)status;
    History *history = OWNER_OF(work, History, work);
    free(history->being_written);
    history->being_written = NULL;
}

static void on_save(Timer *timer) {
    History *history = OWNER_OF(timer, History, save);
    if (history->being_written) {
        loop_after(history->loop, timer, HISTORY_SAVE_DELAY);
        return;
    }
    history->being_written = take_text(history);
    uv_queue_work(&history->loop->uv, &history->work, write_file, on_written);
}

static HistoryRow *hour_at(History *history, int64_t start) {
    if (history->count && history->hours[history->count - 1].start == start)
        return &history->hours[history->count - 1];
    if (history->count == HISTORY_HOURS)
        memmove(history->hours, history->hours + 1, --history->count * sizeof(HistoryRow));
    history->hours[history->count] = (HistoryRow){start};
    return &history->hours[history->count++];
}

static struct tm local_time(const History *history, time_t *now) {
    struct tm parts = {0};
    *now = env_wall(&history->loop->env) / SECOND;
    localtime_r(now, &parts);
    return parts;
}

void history_open(History *history, Loop *loop) {
    *history = (History){.loop = loop, .save.fire = on_save};
    Text text = {0};
    state_read(file_name, &text);
    Span rest = text_span(&text);
    history->total = read_row(span_cut(&rest, '\n'));
    if (history->total.start <= 0)
        history->total = (HistoryRow){env_wall(&loop->env) / SECOND};
    while (rest.size) {
        HistoryRow row = read_row(span_cut(&rest, '\n'));
        if (row.start > 0)
            *hour_at(history, row.start) = row;
    }
    text_deinit(&text);
}

void history_note(History *history, const HistoryRow *counts) {
    if (memcmp(counts->bytes, history->counted.bytes, sizeof counts->bytes) == 0)
        return;
    time_t now = 0;
    struct tm parts = local_time(history, &now);
    HistoryRow *hour = hour_at(history, now - parts.tm_min * (MINUTE / SECOND) - parts.tm_sec);
    for (size_t i = 0; i < HISTORY_COLUMNS; i++) {
        int64_t added = counts->bytes[i] - history->counted.bytes[i];
        hour->bytes[i] += added;
        history->total.bytes[i] += added;
    }
    history->counted = *counts;
    history->is_unsaved = true;
    timer_set_by(&history->loop->timers, &history->save,
                 loop_now(history->loop) + HISTORY_SAVE_DELAY);
}

void history_close(History *history) {
    loop_cancel(history->loop, &history->save);
    if (!history->is_unsaved)
        return;
    history->being_written = take_text(history);
    write_file(&history->work);
    on_written(&history->work, 0);
}

int64_t history_saved(const HistoryRow *row) {
    return row->bytes[HISTORY_LOCAL] + row->bytes[HISTORY_PEER];
}

int64_t history_saved_today(const History *history) {
    time_t now = 0;
    struct tm parts = local_time(history, &now);
    parts.tm_hour = parts.tm_min = parts.tm_sec = 0;
    parts.tm_isdst = -1;
    time_t midnight = mktime(&parts);
    int64_t saved = 0;
    for (size_t i = 0; i < history->count; i++) {
        if (history->hours[i].start >= midnight && history->hours[i].start <= now)
            saved += history_saved(&history->hours[i]);
    }
    return saved;
}
