#include "node/request/choose_copy.h"

#include "node/download/driver.h"
#include "node/lookup/search.h"
#include "node/news/coherency.h"
#include "node/request/forward.h"
#include "node/request/reply.h"
#include "node/request/use_copy.h"

Reuse choose_copy_reuse(const Request *request, const Fill *fill) {
    if (!fill)
        return REUSE_NEVER;
    return record_reuse(&fill->record, &request->demand, node_wall(request->node));
}

static void select_copy(Request *request) {
    const Fields *fields = &request->http.fields;
    Fill *fill = entry_select(request->entry, fields);
    if (fill && fields_get(fields, "Authorization") &&
        !caching_allows_authorization(&fill->record.directives))
        fill = NULL;
    if (fill && request->resumes && fill->key == request->spoiled_key)
        fill = NULL;
    request->demand.replicas =
        request_may_ask_origin(request) ? coherency_popularity(request->entry) : 0;
    if (fill)
        coherency_check(fill);
    /* Under plain TTL, a copy that has expired is the origin's to renew. */
    bool is_origins_to_renew =
        request->node->config.coherency == COHERENCY_TTL && fill && fill_is_complete(fill);
    if (is_origins_to_renew && !request->searched && request_may_ask_origin(request))
        request->asks_peers = false;
    if (request->searched && choose_copy_reuse(request, fill) != REUSE_FRESH) {
        fill = offers_adopt(request->entry, fill, &request->http, &request->demand);
        search_on_offers_judged(request->entry);
    }
    if (fill)
        fill_retain(fill);
    fill_release(&request->copy);
    request->copy = fill;
}

static bool is_fresh_in_itself(const Request *request, const Record *record) {
    Demand none = request->demand;
    none.directives = directives_of_request(&(Fields){0});
    return record_reuse(record, &none, node_wall(request->node)) == REUSE_FRESH;
}

bool choose_copy(Request *request) {
    select_copy(request);
    Reuse reuse = choose_copy_reuse(request, request->copy);
    if (reuse == REUSE_FRESH) {
        use_copy(request, request->copy, BASIS_FRESH);
    } else if (reuse == REUSE_REVALIDATE && request->client &&
               use_copy_is_possible(request, request->copy)) {
        if (use_copy(request, request->copy, BASIS_FRESH))
            return !request->fetch;
    }
    if (request->miss || request->reader.fill)
        return false;
    if (!request->copy)
        request->miss = list_is_empty(&request->entry->fills) ? "uri-miss" : "vary-miss";
    else if (reuse == REUSE_FRESH)
        request->miss = "partial";
    else
        request->miss = is_fresh_in_itself(request, &request->copy->record) ? "request" : "stale";
    return false;
}

bool choose_copy_has_failed(const Reader *reader) {
    const Fill *fill = reader->fill;
    return reader->failed || fill->persist.is_lost ||
           (fill->retired && reader->origin == ORIGIN_RACING);
}

void choose_copy_abandon(Request *request) {
    Reader *reader = &request->reader;
    /* A peer's copy comes back as a new fill each time, so a second failure is the last. */
    if (reader->failed && request->spoiled_key) {
        request->reuses = false;
        fill_release(&request->copy);
    }
    if (reader->failed)
        request->spoiled_key = reader->fill->key;
    /* A copy on a slow disk is sound, and is not to be replaced. */
    if (reader->fill->persist.reach != STORE_IN_REACH) {
        request->is_relayed = true;
        request->reuses = false;
    }
    /* An origin that would not continue the copy may well answer the request as it stands. */
    const Failure *failure = &reader->fill->failure;
    bool is_outage =
        failure->status && strcmp(failure->detail, "changed") != 0 && !reader->fill->retired;
    if (reader->trouble && is_outage && !request->failure.status)
        request->failure = *failure;
    reply_drop(request);
    request->origin_asked = request->fetch || request->failure.status;
    request->origin_status = 0;
}

void choose_copy_settle(Request *request) {
    Reader *reader = &request->reader;
    if (reader_hole(reader) < reader_end(reader))
        driver_step(reader->fill);
    else
        reader->outlook = (Outlook){.is_covered = true, .is_sure = !reader->failed};
    if (reader->origin != ORIGIN_RACING ||
        (!reader->outlook.is_sure && request_may_ask_origin(request)))
        return;
    forward_stand_down(request);
    reader->origin = request_may_ask_origin(request) ? ORIGIN_ALLOWED : ORIGIN_BARRED;
    fill_wake(reader->fill);
}

/* Whether the verdict on the digest is so near that the client should wait for it. */
static bool awaits_verdict(const Reader *reader) {
    const Fill *fill = reader->fill;
    bool is_near = reader->outlook.by_peer && !reader->outlook.by_follower;
    return is_near && fill->verification.hasher && fill->record.length <= VERIFY_FIRST_MAX;
}

static bool has_origin_behind_it(const Reader *reader) {
    return reader->origin == ORIGIN_ALLOWED && !reader->trouble;
}

bool choose_copy_is_ready(Reader *reader) {
    Slice data;
    ReadResult result = reader_peek(reader, &data);
    if (result != READ_DATA)
        return result == READ_END;
    if (reader_hole(reader) >= reader_end(reader))
        return true;
    if (awaits_verdict(reader) || (!reader->outlook.is_fed && reader_hole(reader) <= reader->gate))
        return false;
    return has_origin_behind_it(reader) || reader->outlook.is_covered;
}

void choose_copy_give_up_unless_covered(Request *request) {
    Reader *reader = &request->reader;
    /* An origin that would not continue the copy is asked afresh, before a silent peer is waited
     * for. */
    bool was_refused = reader->trouble && span_is(span_of(reader->fill->failure.detail), "changed");
    if (was_refused && !reader->outlook.is_fed)
        reader_fail(reader);
    if (reader->failed || has_origin_behind_it(reader) || reader->outlook.is_covered)
        return;
    int64_t deadline = request->searched ? search_deadline(request->entry) : 0;
    if (node_now(request->node) < deadline)
        timer_set_by(request->node->env->timers, &request->step, deadline);
    else
        reader_fail(reader);
}
