#include "node/request/use_copy.h"

#include "node/download/snapshot_take.h"
#include "node/download/source_origin.h"
#include "node/object/persist.h"
#include "node/object/verify.h"
#include "node/request/reply.h"

#include <assert.h>

static bool holds_parts(const Fill *fill, const Extents *parts) {
    for (size_t i = 0; i < parts->count; i++) {
        if (!fill_holds(fill, parts->items[i].start, parts->items[i].end))
            return false;
    }
    return true;
}

static bool is_coming_or_offered(const Request *request, const Fill *fill, int64_t offset) {
    int64_t hole = extents_next_gap(&fill->held, offset);
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (source->feed.position <= hole && hole < source->feed.end)
            return true;
    }
    return request->asks_peers && snapshot_is_offered(fill, hole);
}

/* Whether the client may have these parts of the fill at all. */
static bool is_admitted(const Request *request, const Fill *fill, const Extents *parts) {
    return fill->key != request->spoiled_key && verify_admits_client(fill, parts);
}

static bool is_within_reach(const Request *request, const Fill *fill, const Extents *parts) {
    if (holds_parts(fill, parts))
        return true;
    return !fill->record.personal && is_coming_or_offered(request, fill, parts->items[0].start);
}

bool use_copy_is_possible(const Request *request, const Fill *fill) {
    Extents parts = {0};
    bool could = reply_plan(request, &fill->record, &parts) && is_admitted(request, fill, &parts) &&
                 is_within_reach(request, fill, &parts);
    extents_deinit(&parts);
    return could;
}

/* Whether a request of its own would not serve the client better than this incomplete fill. */
static bool is_worth_waiting_for(const Request *request, const Fill *fill, const Extents *parts) {
    Extent first = parts->items[0];
    if (fill->record.personal && (!fill_is_spliceable(fill) || !list_is_empty(&fill->sources)))
        return false;
    if (parts->count > 1 && !is_coming_or_offered(request, fill, first.start))
        return false;
    if (!request_may_ask_origin(request))
        return true;
    if (source_origin_is_silent(fill))
        return false;
    if (fill_is_spliceable(fill))
        return true;
    if (fill_ties_readers(fill) && !list_is_empty(&fill->readers) && request->reader.fill != fill)
        return false;
    /* Such a fill only grows from its start. */
    const Source *source = LIST_FIRST(&fill->sources, Source, feed.member);
    int64_t reach = source && source->feed.kind == SOURCE_ORIGIN ? RACE_LEAD : READ_AHEAD_PEER;
    return first.start <= extents_end(&fill->held) + reach;
}

bool use_copy_is_worthwhile(const Request *request, const Fill *fill) {
    if (!use_copy_is_possible(request, fill))
        return false;
    Extents parts = {0};
    reply_plan(request, &fill->record, &parts);
    bool would = holds_parts(fill, &parts) || is_worth_waiting_for(request, fill, &parts);
    extents_deinit(&parts);
    return would;
}

static bool will_do(const Request *request, const Fill *fill, const Extents *parts, Basis basis) {
    return basis == BASIS_VALIDATED || holds_parts(fill, parts) ||
           is_worth_waiting_for(request, fill, parts);
}

static void attach(Request *request, Fill *fill, Extent first) {
    Reader *reader = &request->reader;
    reader->asks_peers = request->asks_peers;
    reader_attach(reader, fill, first);
    /* No head goes out on the strength of a part, before the rest is known to be there. */
    if (reader_hole(reader) < reader_end(reader))
        reader->gate = reader_hole(reader);
    bool has_some = extents_next_held(&fill->held, first.start) < reader_end(reader);
    bool resumes = has_some && fill_is_spliceable(fill);
    if (!request_may_ask_origin(request))
        reader->origin = ORIGIN_BARRED;
    else if (request->fetch || (request->reply.basis == BASIS_FRESH && !resumes))
        reader->origin = ORIGIN_RACING;
    else
        reader->origin = ORIGIN_ALLOWED;
    reader->searched_for = 0;
    reader->awaits_outlook = true;
}

bool use_copy(Request *request, Fill *fill, Basis basis) {
    assert(request->state == REQUEST_RACING && fill->entry == request->entry);
    Extents parts = {0};
    int status = reply_plan(request, &fill->record, &parts);
    bool held = holds_parts(fill, &parts);
    if (!status || !is_admitted(request, fill, &parts) || !will_do(request, fill, &parts, basis)) {
        extents_deinit(&parts);
        return false;
    }
    reply_drop(request);
    Extent first = parts.count ? parts.items[0] : (Extent){0, 0};
    request->reply.basis = basis;
    bool is_only_offered =
        fill->persist.state == PERSIST_WANTED && !fill->held.count && list_is_empty(&fill->sources);
    request->reply.from_peer =
        !parts.count && is_only_offered && !list_is_empty(&fill->entry->offers);
    reply_from_record(request, &fill->record, status, &parts);
    attach(request, fill, first);
    if (!held && !request->miss)
        request->miss = list_is_empty(&fill->sources) ? "partial" : "uri-miss";
    persist_touch(fill);
    node_soon(request->node, &request->step);
    return true;
}
