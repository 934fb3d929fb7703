#include "http/range.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"

/* False if malformed. A part that the body cannot satisfy comes out empty. */
static bool resolve_one(Span spec, int64_t length, Extent *part) {
    if (!span_has(spec, '-'))
        return false;
    Span first_text = span_cut(&spec, '-');
    int64_t last = spec.size ? span_number(spec, ENDLESS) : ENDLESS;
    if (!first_text.size) {
        *part = (Extent){max64(length - last, 0), length};
        return spec.size && last >= 0;
    }
    int64_t first = span_number(first_text, ENDLESS);
    *part = (Extent){first, min64(last + 1, length)};
    return first >= 0 && last >= first;
}

static void merge_if_overlapping(Extents *parts) {
    Extents merged = {0};
    extents_add_all(&merged, parts);
    if (extents_size(&merged) < extents_size(parts)) {
        extents_deinit(parts);
        *parts = merged;
    } else {
        extents_deinit(&merged);
    }
}

RangesVerdict ranges_resolve(const Fields *request, int64_t length, Extents *parts) {
    Span specs = span_of(fields_get(request, "Range"));
    if (!span_is(span_cut(&specs, '='), "bytes") || fields_count_of(request, "Range") != 1 ||
        length == 0)
        return RANGES_IGNORED;
    size_t asked = 0;
    while (specs.size) {
        Span spec = span_trim(span_cut(&specs, ','));
        if (!spec.size)
            continue;
        Extent part;
        if (++asked > RANGE_COUNT_MAX || !resolve_one(spec, length, &part)) {
            extents_deinit(parts);
            return RANGES_IGNORED;
        }
        if (part.start >= part.end)
            continue;
        parts->items = alloc_grow(parts->items, parts->count, &parts->capacity, sizeof(Extent));
        parts->items[parts->count++] = part;
    }
    merge_if_overlapping(parts);
    return !asked ? RANGES_IGNORED : parts->count ? RANGES_SATISFIABLE : RANGES_UNSATISFIABLE;
}

bool content_range_parse(const Fields *response, Extent *part, int64_t *length) {
    Span rest = span_of(fields_get(response, "Content-Range"));
    if (fields_count_of(response, "Content-Range") != 1 || !span_is(span_cut(&rest, ' '), "bytes"))
        return false;
    part->start = span_number(span_cut(&rest, '-'), ENDLESS);
    part->end = span_number(span_cut(&rest, '/'), ENDLESS) + 1;
    *length = span_number(rest, ENDLESS);
    if (part->start < 0 || *length >= ENDLESS)
        return false;
    return part->start < part->end && part->end <= *length;
}

void content_range_write(Text *out, Extent part, int64_t length) {
    text_printf(out, "Content-Range: bytes %lld-%lld/%lld\r\n", (long long)part.start,
                (long long)part.end - 1, (long long)length);
}
