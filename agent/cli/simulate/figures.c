#include "cli/simulate/figures.h"

#include "base/quantity.h"

#include <stdio.h>

#define AT(member) offsetof(Tally, member)

const Figure figures[] = {
    {"requests", "Requests", "REQUESTS", AT(requests), 0, UNIT_COUNT},
    {"hit_rate", "Hit rate", "HITS", AT(hits), AT(requests), UNIT_RATE},
    {"local_hit_rate", "Local hit rate", "LOCAL", AT(local_hits), AT(requests), UNIT_RATE},
    {"central_hit_rate", "Most that a central cache could hit", NULL, AT(central_hits),
     AT(requests), UNIT_RATE},
    {"byte_hit_rate", "Byte hit rate", "BYTE HITS", AT(hit_bytes), AT(bytes), UNIT_RATE},
    {"stale_rate", "Stale rate", NULL, AT(stale), AT(requests), UNIT_RATE},
    {"stale_answers", "Stale answers", "STALE", AT(stale), 0, UNIT_COUNT},
    {"avoidable_stale_answers", "Avoidable stale answers", NULL, AT(avoidably_stale), 0,
     UNIT_COUNT},
    {"requested_bytes", "Bytes to clients", NULL, AT(bytes), 0, UNIT_BYTES},
    {"uplink_bytes", "Bytes from origins", NULL, AT(uplink_bytes), 0, UNIT_BYTES},
    {"origin_requests", "Origin requests", "ORIGIN", AT(origin_requests), 0, UNIT_COUNT},
    {"origin_redownloads", "Re-downloads", "REDOWNLOADS", AT(redownloads), 0, UNIT_COUNT},
    {"conditional_redownloads", "Re-downloads on revalidation", "ON CHECK",
     AT(conditional_redownloads), 0, UNIT_COUNT},
    {"overhead_bytes_per_request", "Peer overhead per request", "OVERHEAD", AT(overhead_bytes),
     AT(requests), UNIT_BYTES_EACH},
    {"keepalive_bytes_per_request", "Keep-alives in that overhead", NULL, AT(keepalive_bytes),
     AT(requests), UNIT_BYTES_EACH},
    {"digest_bytes_per_request", "Digests in that overhead", NULL, AT(filter_bytes), AT(requests),
     UNIT_BYTES_EACH, .only_if_any = true},
    {"whole_digests", "Digests sent whole", NULL, AT(whole_filters), 0, UNIT_COUNT,
     .only_if_any = true},
    {"hops_per_request", "Hops per request", NULL, AT(hops), AT(requests), UNIT_COUNT_EACH},
    {"failed_requests", "Failed requests", NULL, AT(failed), 0, UNIT_COUNT, .only_if_any = true},
    {"skipped_lines", "Lines not replayed", NULL, AT(lines.skipped), 0, UNIT_COUNT,
     .only_if_any = true},
    {"skipped_bytes", "Bytes not replayed", NULL, AT(lines.skipped_bytes), 0, UNIT_BYTES,
     .only_if_any = true},
    {"unreadable_lines", "Unreadable lines", NULL, AT(lines.unreadable), 0, UNIT_COUNT,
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
    else if (figure->unit == UNIT_COUNT_EACH)
        snprintf(out, FIGURE_TEXT_SIZE, "%.2f", value);
    else if (figure->unit == UNIT_RATE)
        snprintf(out, FIGURE_TEXT_SIZE, "%.2f%%", 100 * value);
    else
        snprintf(out, FIGURE_TEXT_SIZE, "%.0f%s", value, figure->unit == UNIT_COUNT ? "" : " B");
    return out;
}
