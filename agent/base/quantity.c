#include "base/quantity.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <stdio.h>

typedef struct {
    const char *names; /* parted by spaces */
    int64_t factor;
} Unit;

static const Unit sizes[] = {
    {" b byte bytes", 1}, {"k kib", KIB},        {"m mib", MIB},
    {"g gib", GIB},       {"t tib", 1024 * GIB}, {"kb", 1000},
    {"mb", 1000000},      {"gb", 1000000000},    {"tb", 1000000000000},
};

static const Unit bit_rates[] = {
    {"kbit kbps", 125}, {"mbit mbps", 125000}, {"gbit gbps", 125000000}};

static const Unit times[] = {
    {"ms", 1},
    {" s sec secs second seconds", SECOND},
    {"m min mins minute minutes", MINUTE},
    {"h hr hour hours", HOUR},
    {"d day days", DAY},
    {"w week weeks", 7 * DAY},
};

static int64_t factor_of(Span name, const Unit *units, size_t count) {
    for (size_t i = 0; i < count; i++) {
        for (Span names = span_of(units[i].names); names.size;) {
            if (span_alike(span_cut(&names, ' '), name))
                return units[i].factor;
        }
    }
    return -1;
}

static int64_t read_quantity(Span text, const Unit *units, size_t count) {
    enum {
        FRACTION_DIGITS_MAX = 6
    };
    text = span_trim(text);
    size_t size = 0;
    while (size < text.size && (ascii_is_digit(text.data[size]) || text.data[size] == '.'))
        size++;
    int64_t factor = factor_of(span_trim(span_from(text, size)), units, count);
    Span fraction = {text.data, size};
    int64_t whole = span_number(span_cut(&fraction, '.'), ENDLESS);
    int64_t part = fraction.size ? span_number(fraction, ENDLESS) : 0;
    if (factor < 0 || whole < 0 || part < 0)
        return -1;
    if (fraction.size > FRACTION_DIGITS_MAX)
        return -1;
    /* With no unit, "1.000" may well mean a thousand. */
    if (fraction.size && factor == 1)
        return -1;
    if (whole >= ENDLESS / KIB / factor)
        return -1;
    part *= factor;
    for (size_t i = 0; i < fraction.size; i++)
        part /= 10;
    return whole * factor + part;
}

int64_t quantity_size(Span text) {
    return read_quantity(text, sizes, COUNT_OF(sizes));
}

int64_t quantity_rate(Span text) {
    if (span_ends(text, "/s"))
        text.size -= 2;
    int64_t rate = quantity_size(text);
    return rate >= 0 ? rate : read_quantity(text, bit_rates, COUNT_OF(bit_rates));
}

int64_t quantity_time(Span text) {
    return read_quantity(text, times, COUNT_OF(times));
}

const char *quantity_format_size(int64_t bytes, char out[QUANTITY_TEXT_SIZE]) {
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    double value = (double)bytes;
    size_t unit = 0;
    for (; value >= 1000 && unit + 1 < COUNT_OF(units); unit++)
        value /= 1024;
    snprintf(out, QUANTITY_TEXT_SIZE, "%.*f %s", unit ? 1 : 0, value, units[unit]);
    return out;
}

int64_t quantity_percent(Span text) {
    text = span_trim(text);
    int64_t percent = 0;
    if (span_ends(text, "%")) {
        percent = span_number(span_trim((Span){text.data, text.size - 1}), ENDLESS);
    } else {
        Span whole = span_cut(&text, '.');
        int64_t units = whole.size || !text.size ? span_number(whole, 2) : 0;
        int64_t digits = text.size ? span_number(text, 100) : 0;
        percent = units < 0 || digits < 0 || text.size > 2
                      ? -1
                      : units * 100 + digits * (text.size == 1 ? 10 : 1);
    }
    return percent > 100 ? -1 : percent;
}
