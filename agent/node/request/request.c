#include "node/request/request.h"

#include "http/signed_url.h"
#include "node/lookup/search.h"
#include "node/object/adc.h"
#include "node/object/verify.h"
#include "node/request/choose_copy.h"
#include "node/request/for_peer.h"
#include "node/request/forward.h"
#include "node/request/origin_hold.h"
#include "node/request/reply.h"
#include "node/request/retry.h"
#include "node/request/use_copy.h"
#include "node/serve/queries.h"

static void on_step(Timer *timer);

Request *request_begin(Node *node, HttpRequest *http, void *client, void *body) {
    Request *request = NEW(Request);
    request->node = node;
    request->client = client;
    request->body = body;
    request->http = *http;
    *http = (HttpRequest){0};
    url_parse(&request->url, span_of(request->http.target));
    request->began_at = node_now(node);
    request->step.fire = on_step;
    request->reader =
        (Reader){.wake = &request->step, .http = &request->http, .url = &request->url};
    request->reader.began_at = request->began_at;
    int64_t origin_now = node_wall(node) + (node->clock_lag ? node->clock_lag : CLOCK_LAG_GUESS);
    int64_t expiry = signed_url_expiry(&request->url, origin_now);
    request->reader.expires_at =
        expiry == ENDLESS ? ENDLESS : request->began_at + expiry - origin_now;
    list_append(&node->requests, &request->member);
    node_soon(node, &request->step);
    return request;
}

/* It has its answer, or is going. */
static void stop_watching(Request *request) {
    if (!list_is_linked(&request->watcher.member))
        return;
    list_remove(&request->watcher.member);
    if (request->searched)
        queries_decline(request->entry);
}

void request_abort(Request *request) {
    if (request->for_peer.asker)
        for_peer_end(request);
    if (request->retry.attempt)
        request_abort(request->retry.attempt);
    if (request->resumes)
        retry_on_end(request);
    if (request->client && request->reader.may_be_poisoned)
        verify_note_poisoning(request->entry);
    stop_watching(request);
    forward_cancel(request);
    origin_fetch_cancel(&request->reader.spare_fetch);
    reply_drop(request);
    retry_deinit(&request->retry);
    fill_release(&request->copy);
    fill_release(&request->validating);
    bool is_revalidation = !request->client && !request->for_peer.asker && !request->resumes;
    if (is_revalidation && request->entry)
        request->entry->revalidating = false;
    list_remove(&request->member);
    entry_release(&request->entry);
    index_tap_deinit(&request->tap);
    http_request_deinit(&request->http);
    /* Last, since letting go of things wakes those who wait for them. */
    node_cancel(request->node, &request->step);
    free(request);
}

static void request_end(Request *request, bool whole) {
    const ClientPort *port = request->node->ports.client;
    void *client = request->client;
    request_abort(request);
    if (client)
        port->end(client, whole);
}

static void fail(Request *request, const Failure *failure) {
    reply_with_failure(request, failure);
    request_end(request, true);
}

void request_set_queued(Request *request, size_t count) {
    request->queued_behind = count;
    request->first_since = count ? 0 : node_now(request->node);
    request->reader.is_queued = count > 0;
    if (request->reader.fill)
        fill_wake(request->reader.fill);
    node_soon(request->node, &request->step);
}

void request_resume(Request *request) {
    request->client_is_full = false;
    node_soon(request->node, &request->step);
}

static void revalidate_in_background(const Request *request) {
    static const char *const dropped[] = {"Range", "If-Range", "If-None-Match",
                                          "If-Modified-Since"};
    Entry *entry = request->entry;
    if (entry->revalidating || !request_may_ask_origin(request) || !fill_is_complete(request->copy))
        return;
    HttpRequest http;
    http_request_copy(&http, &request->http);
    free(http.method);
    http.method = alloc_string("GET");
    for (size_t i = 0; i < COUNT_OF(dropped); i++)
        fields_remove(&http.fields, dropped[i]);
    Request *background = request_begin(request->node, &http, NULL, NULL);
    background->entry = entry_retain(entry);
    entry->revalidating = true;
}

static void consider_copies(Request *request) {
    if (choose_copy(request))
        revalidate_in_background(request);
}

/* Begins or ends an attempt to go on from another response. Returns whether the reply still has a
 * chance that way. */
static bool tend_retry(Request *request) {
    if (retry_is_outrun(request)) {
        request->retry.attempt->retry.outcome = ATTEMPT_OUTRUN;
        request_abort(request->retry.attempt);
    }
    HttpRequest http;
    if (retry_is_due(request, &http))
        retry_begin(request, request_begin(request->node, &http, NULL, NULL));
    return request->reader.retry >= RETRY_WANTED;
}

static void deliver(Request *request) {
    if (request->resumes) {
        if (retry_catch_up(request) != CATCH_UP_MORE)
            request_abort(request);
        return;
    }
    if (request->for_peer.asker && !for_peer_is_wanted(request)) {
        request_abort(request);
        return;
    }
    SendResult result = reply_send_body(request);
    if (result == SEND_DONE || (!tend_retry(request) && result == SEND_FAILED))
        request_end(request, result == SEND_DONE);
}

static void commit(Request *request) {
    if (request->queued_behind)
        return;
    request->state = REQUEST_REPLYING;
    request->reader.awaits_outlook = false;
    origin_hold_learn(request);
    stop_watching(request);
    fill_release(&request->copy);
    fill_release(&request->validating);
    reply_send_head(request);
    retry_allow(request);
    request->reader.gate = 0;
    deliver(request);
}

static void ask_origin(Request *request) {
    int64_t held_until = origin_hold_until(request);
    if (node_now(request->node) < held_until) {
        if (held_until != ENDLESS)
            request_wake_at(request, held_until);
        return;
    }
    request->origin_asked = true;
    if (request->searched && !request->copy && request_may_ask_origin(request))
        search_on_fetch(request->entry);
    if (request_may_ask_origin(request))
        forward_start(request);
    else if (request->node->anonymous_only)
        request->failure = node_anonymous_failure();
    else if (!request->failure.status)
        request->failure = failure_of(
            504, "only-if-cached", "The request said only-if-cached, and no fresh copy is cached.");
}

/* The origin has failed or is out of bounds, and no fresh copy has turned up. */
static void do_without_origin(Request *request) {
    int64_t now = node_now(request->node);
    Reuse reuse = choose_copy_reuse(request, request->copy);
    bool accepts_stale = !request->demand.directives.only_if_cached || reuse == REUSE_FRESH;
    bool stale_will_do = reuse >= REUSE_OFFLINE && request->client && accepts_stale;
    stale_will_do = stale_will_do && use_copy_is_possible(request, request->copy);
    int64_t patience = 0;
    if (request->searched && request->entry->directed && now < request->entry->origin_held_until) {
        request_wake_at(request, request->entry->origin_held_until);
        return;
    }
    if (request->searched && !stale_will_do)
        search_widen(request->entry);
    if (request->searched)
        patience =
            stale_will_do ? request->entry->origin_held_until : search_deadline(request->entry);
    if (now < patience) {
        request_wake_at(request, patience);
    } else if (!stale_will_do || !use_copy(request, request->copy, BASIS_STAND_IN)) {
        /* RFC 9111, 5.2.2.2 */
        bool had_to_revalidate = request->copy && reuse == REUSE_NEVER &&
                                 request->copy->record.directives.must_revalidate;
        if (had_to_revalidate && request->failure.status == 502)
            request->failure.status = 504;
        fail(request, &request->failure);
    }
}

static void search(Request *request) {
    request->searched = true;
    Commission commission = {request->http.target,
                             span_of(fields_get(&request->http.fields, "Accept-Encoding")),
                             wire_text(&request->for_peer.visited)};
    bool may_entrust = !request->resumes && for_peer_may_be_given(request);
    search_start(request->entry, may_entrust ? &commission : NULL);
    origin_hold_note_search(request);
    if (!request->reader.fill && request->reuses && !list_is_empty(&request->entry->offers))
        consider_copies(request);
}

/* Nothing stands in for an origin whose certificate is bad, nor for an attempt's redirect. */
static bool is_final(const Request *request) {
    if (request->resumes && (!request->reuses || request->retry.outcome == ATTEMPT_REDIRECTED))
        return true;
    return strcmp(request->failure.detail, "tls") == 0;
}

static void race(Request *request) {
    Reader *reader = &request->reader;
    if (reader->spare_fetch)
        forward_play_back(request);
    if (reader->fill && request->reply.basis == BASIS_ORIGIN) {
        commit(request);
        return;
    }
    if (reader->fill && choose_copy_has_failed(reader))
        choose_copy_abandon(request);
    if (!reader->fill && request->reuses)
        consider_copies(request);
    bool lacks_bytes = !reader->fill || reader_hole(reader) < reader_end(reader);
    if (lacks_bytes && request->asks_peers && !request->searched) {
        int64_t search_at = reader->fill ? 0 : origin_hold_search_at(request);
        if (node_now(request->node) < search_at) {
            request_wake_at(request, search_at);
            return;
        }
        search(request);
    }
    if (reader->fill)
        choose_copy_settle(request);
    if (origin_hold_should_withdraw(request)) {
        forward_cancel(request);
        request->has_withdrawn = true;
        request->origin_asked = false;
    }

    if (request->failure.status && is_final(request)) {
        if (!request->queued_behind)
            fail(request, &request->failure);
        return;
    }
    if (reader->fill && reader->origin != ORIGIN_RACING) {
        if (choose_copy_is_ready(reader))
            commit(request);
        else
            choose_copy_give_up_unless_covered(request);
        return;
    }
    if (!request->origin_asked)
        ask_origin(request);
    if (request->failure.status && !request->queued_behind)
        do_without_origin(request);
}

/* Decides what part the cache has in the request. `digest` may be NULL. */
static void classify(Request *request, const Digest *digest) {
    const Fields *fields = &request->http.fields;
    bool is_get = http_method_is(&request->http, "GET");
    request->demand.directives = directives_of_request(fields);
    if (!is_get && !http_method_is(&request->http, "HEAD")) {
        request->miss = "method";
        return;
    }
    bool has_content = request->http.has_body && request->http.body_length > 0;
    bool is_cacheable =
        !has_content && request_is_in_sight(request) && !request->demand.directives.no_store;
    if (!request->entry && is_cacheable && !request->is_relayed)
        request->entry = entry_open_url(request->node, &request->url, digest);
    if (!request->entry) {
        request->miss = request->demand.directives.no_store ? "request" : "bypass";
        return;
    }
    request->demand.no_guess = !lifetime_may_be_guessed(&request->url);
    /* A reload goes all the way, so that it also cures a bad copy. */
    request->reuses = !request->demand.directives.no_cache && !fields_get(fields, "If-Match") &&
                      !fields_get(fields, "If-Unmodified-Since");
    if (!request->reuses)
        request->miss = "request";
    bool stays_home = fields_get(fields, "Authorization") ||
                      node_keeps_home(request->node, url_bare_host(&request->url));
    request->asks_peers = request->reuses && is_get && !stays_home;
    request->reuses &= !request->avoids_copies;
    if (request->asks_peers && !request->resumes)
        adc_note_request(request->entry);
    entry_watch(request->entry, &request->watcher, &request->step);
}

/* False if the request has been answered, or must wait. */
static bool admit(Request *request) {
    const HttpRequest *http = &request->http;
    if (origin_fetch_would_loop(request->node, http)) {
        Failure failure = node_loop_failure();
        fail(request, &failure);
        return false;
    }
    if ((http_method_is(http, "OPTIONS") || http_method_is(http, "TRACE")) &&
        span_number(span_of(fields_get(&http->fields, "Max-Forwards")), ENDLESS) == 0) {
        reply_as_last_hop(request);
        request_end(request, true);
        return false;
    }
    Digest digest = {0};
    int64_t now = node_now(request->node);
    bool may_have_digest = http_method_is(http, "GET") && !request->entry;
    if (may_have_digest &&
        digest_names_find(request->node, &request->url, &http->fields, &digest) ==
            CATALOG_READING &&
        now - request->began_at < INDEX_PATIENCE) {
        request_wake_at(request, now + INDEX_POLL);
        return false;
    }
    classify(request, digest.kind ? &digest : NULL);
    if (request->entry && verify_forbids_resuming(request->entry, &http->fields)) {
        request->reuses = request->asks_peers = false;
        request->failure = failure_of(502, "changed",
                                      "A peer gave wrong bytes for this file. "
                                      "Delete what was downloaded, and start again.");
    }
    return true;
}

static bool is_done_looking(Request *request) {
    const Entry *entry = request->entry;
    if (!entry || entry->state == ENTRY_LOADED)
        return true;
    return entry->state == ENTRY_LATE && request_may_ask_origin(request);
}

static void on_step(Timer *timer) {
    Request *request = OWNER_OF(timer, Request, step);
    if (request->state == REQUEST_NEW) {
        if (request->queued_behind && origin_fetch_would_loop(request->node, &request->http))
            return;
        if (!admit(request))
            return;
        request->state = REQUEST_LOOKING;
        request->began_at = request->reader.began_at = node_now(request->node);
    }
    if (request->state == REQUEST_LOOKING) {
        int64_t deadline = request->began_at + STORE_PATIENCE;
        if (!is_done_looking(request) && node_now(request->node) < deadline) {
            request_wake_at(request, deadline);
            return;
        }
        request->state = REQUEST_RACING;
    }
    if (request->state == REQUEST_RACING)
        race(request);
    else
        deliver(request);
}
