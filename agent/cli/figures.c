/* What a simulation reports. docs/simulation.md defines each figure. */
#include "cli/study.h"

#include "base/quantity.h"

#include <stdio.h>

#define AT(member) offsetof(Tally, member)

const Figure figures[] = {
    {"requests", "Requests", "REQUESTS", UNIT_COUNT, AT(requests)},
    {"hit_rate", "Hit rate", "HITS", UNIT_RATE, AT(hits), AT(requests)},
    {"local_hit_rate", "Local hit rate", "LOCAL", UNIT_RATE, AT(local_hits), AT(requests)},
    {"central_hit_rate", "Most that a central cache could hit", NULL, UNIT_RATE, AT(central_hits),
     AT(requests)},
    {"byte_hit_rate", "Byte hit rate", "BYTE HITS", UNIT_RATE, AT(hit_bytes), AT(bytes)},
    {"stale_rate", "Stale rate", NULL, UNIT_RATE, AT(stale), AT(requests)},
    {"stale_answers", "Stale answers", "STALE", UNIT_COUNT, AT(stale)},
    {"avoidable_stale_answers", "Avoidable stale answers", NULL, UNIT_COUNT, AT(avoidably_stale)},
    {"requested_bytes", "Bytes to clients", NULL, UNIT_BYTES, AT(bytes)},
    {"uplink_bytes", "Bytes from origins", NULL, UNIT_BYTES, AT(uplink_bytes)},
    {"origin_requests", "Origin requests", "ORIGIN", UNIT_COUNT, AT(origin_requests)},
    {"origin_redownloads", "Re-downloads", "REDOWNLOADS", UNIT_COUNT, AT(redownloads)},
    {"conditional_redownloads", "Re-downloads on revalidation", "ON CHECK", UNIT_COUNT,
     AT(conditional_redownloads)},
    {"overhead_bytes_per_request", "Peer overhead per request", "OVERHEAD", UNIT_BYTES_EACH,
     AT(overhead_bytes), AT(requests)},
    {"keepalive_bytes_per_request", "Keep-alives in that overhead", NULL, UNIT_BYTES_EACH,
     AT(keepalive_bytes), AT(requests)},
    {"failed_requests", "Failed requests", NULL, UNIT_COUNT, AT(failed), .only_if_any = true},
    {"skipped_lines", "Lines not replayed", NULL, UNIT_COUNT, AT(lines.skipped),
     .only_if_any = true},
    {"skipped_bytes", "Bytes not replayed", NULL, UNIT_BYTES, AT(lines.skipped_bytes),
     .only_if_any = true},
    {"unreadable_lines", "Unreadable lines", NULL, UNIT_COUNT, AT(lines.unreadable),
     .only_if_any = true},
};

const size_t figure_count = COUNT_OF(figures);

const Figure *figure_named(Span name) {
    for (size_t i = 0; i < figure_count; i++) {
        if (span_is(name, figures[i].name))
            return &figures[i];
    }
    return NULL;
}

static double member_at(const Tally *tally, size_t offset) {
    return (double)*(const int64_t *)(const void *)((const char *)tally + offset);
}

double figure_value(const Figure *figure, const Tally *tally) {
    double amount = member_at(tally, figure->amount);
    if (figure->unit == UNIT_COUNT || figure->unit == UNIT_BYTES)
        return amount;
    double divisor = member_at(tally, figure->divisor);
    return divisor > 0 ? amount / divisor : 0;
}

const char *figure_format(const Figure *figure, const Tally *tally, char out[FIGURE_TEXT_SIZE]) {
    double value = figure_value(figure, tally);
    if (figure->unit == UNIT_BYTES)
        quantity_format_size((int64_t)value, out);
    else if (figure->unit == UNIT_RATE)
        snprintf(out, FIGURE_TEXT_SIZE, "%.2f%%", 100 * value);
    else
        snprintf(out, FIGURE_TEXT_SIZE, "%.0f%s", value, figure->unit == UNIT_COUNT ? "" : " B");
    return out;
}
