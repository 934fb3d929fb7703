#include "node/request/forward.h"

#include "base/number.h"
#include "http/integrity.h"
#include "http/validators.h"
#include "node/download/source_origin.h"
#include "node/lookup/search.h"
#include "node/news/coherency.h"
#include "node/object/adc.h"
#include "node/object/persist.h"
#include "node/object/verify.h"
#include "node/request/reply.h"
#include "node/request/retry.h"
#include "node/request/use_copy.h"

#include <assert.h>

static void on_interim(void *owner, const HttpResponse *response) {
    Request *request = owner;
    if (request->client && !request->queued_behind)
        request->node->ports.client->interim(request->client, response);
}

/* Passes the origin's response on as it is, by way of `fill`. */
static void follow(Request *request, const OriginHead *head, Fill *fill, Extent part) {
    reply_drop(request);
    reply_from_origin(request, head);
    request->reader.origin = fill->entry ? ORIGIN_ALLOWED : ORIGIN_BARRED;
    request->reader.asks_peers = request->asks_peers;
    request->reader.awaits_outlook = false;
    bool is_new = !fill->held.count && list_is_empty(&fill->readers) && !fill->record.tainted;
    reader_attach(&request->reader, fill, part);
    if (is_new)
        fill->verification.maker = &request->reader;
    request->reply.stored = !fill->retired && fill->persist.state != PERSIST_OFF;
    source_origin_adopt(&request->reader, request->fetch, part);
    request->fetch = NULL;
}

static void relay(Request *request, const OriginHead *head) {
    Record record = {.length = head->framing == FRAMING_NONE ? 0 : head->length};
    Extent part = {0, record.length};
    if (request->resumes)
        retry_describe_relayed(request, head, &record, &part);
    follow(request, head, fill_new(request->node, NULL, &record), part);
}

/* False if the copy cannot answer after all; the fetch then goes on. */
static bool use_instead(Request *request, Fill *fill, Basis basis, const OriginHead *head) {
    OriginFetch *fetch = request->fetch;
    request->fetch = NULL;
    if (!use_copy(request, fill, basis)) {
        request->fetch = fetch;
        return false;
    }
    if (head->framing == FRAMING_NONE)
        origin_fetch_disown(&fetch);
    else
        origin_fetch_cancel(&fetch);
    return true;
}

/* RFC 9111, 4.4 */
static void invalidate_after_change(Request *request, const HttpResponse *response) {
    static const char *const names[] = {"Location", "Content-Location"};
    const Fields *asked = &request->http.fields;
    bool discreet = fields_get(asked, "Authorization") || fields_get(asked, "Cookie");
    coherency_on_change(request->node, &request->url, discreet);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *reference = fields_get(&response->fields, names[i]);
        if (!reference)
            continue;
        Text resolved = {0};
        Url url;
        url_resolve(&request->url, span_of(reference), &resolved);
        if (!url_parse(&url, text_span(&resolved)) && url_same_origin(&url, &request->url))
            coherency_on_change(request->node, &url, discreet);
        text_deinit(&resolved);
    }
}

/* The origin's own Repr-Digest lets peers supply what they otherwise could not. */
static void expect_digest(Request *request, Fill *fill, const OriginHead *head) {
    Digest digest;
    if (!integrity_of_response(&head->response.fields, &digest))
        return;
    verify_expect(fill, &digest);
    bool was_not_sought = request->searched && !request->entry->searched_at;
    if (was_not_sought && !fill_is_complete(fill) && fill->record.length > RACE_LEAD)
        search_start(request->entry, NULL);
}

static void refresh(Request *request, Fill *fill, const OriginHead *head) {
    expect_digest(request, fill, head);
    Exchange exchange = origin_fetch_exchange(request->fetch, head);
    record_update(&fill->record, &fill->entry->secret, &exchange);
    fill->record.kept_home |= head->local_address;
    if (caching_may_store(exchange.request, &fill->record.response, exchange.received_at))
        persist_update(fill);
    else
        fill_retire(fill);
    entry_changed(fill->entry);
}

static void confirm(Request *request, Fill *fill, const OriginHead *head) {
    Record *record = &fill->record;
    int64_t age = record_age(record, node_wall(fill->node));
    if (record_is_invalid(record) || age >= record_lifetime_among(record, request->demand.replicas))
        age = ENDLESS;
    refresh(request, fill, head);
    record_adjust_guess(record, &fill->node->config.lifetimes, record->guess, false);
    if (record->guessed && !fill->retired)
        persist_update(fill);
    coherency_on_confirmed(fill, age);
}

static void require_validation(Fill *fill) {
    if (fill)
        fill_invalidate(fill, max64(node_wall(fill->node), fill->record.checked_at + 1));
}

/* RFC 9111, 4.3.5 */
static void learn_from_head(Request *request, Fill *fill, const OriginHead *head) {
    if (!fill || head->response.status != 200)
        return;
    const Record *record = &fill->record;
    const Fields *stored = &record->response.fields;
    bool same_length = head->length == ENDLESS || head->length == record->length;
    bool same_validators = validators_present(stored, node_wall(request->node)) &&
                           validators_agree(stored, &head->response.fields);
    if (record->response.status == 200 && same_length && same_validators)
        refresh(request, fill, head);
    else
        require_validation(fill);
}

static void on_not_modified(Request *request, Fill *selected, const OriginHead *head) {
    Fill *fill = request->validating ? request->validating : selected;
    bool confirmed = fill && conditions_confirm(&request->fetch->sent, &head->response.fields,
                                                &fill->record.response.fields);
    if (confirmed)
        confirm(request, fill, head);
    if (!request->validating) {
        relay(request, head);
    } else if (!confirmed || !use_instead(request, fill, BASIS_VALIDATED, head)) {
        require_validation(fill);
        origin_fetch_cancel(&request->fetch);
        request->plainly = true;
        request->origin_asked = false;
    }
}

static bool is_portal(Request *request, const OriginHead *head) {
    Node *node = request->node;
    if (head->response.status == 511 || portal_suspected(&request->url, &head->response))
        return true;
    const Id *earlier = portal_note_page(&node->portals, &request->url, &request->entry->item.key,
                                         &head->response, head->length);
    if (!earlier)
        return false;
    Entry *entry = entry_open(node, earlier);
    entry_invalidate(entry);
    LIST_EACH (fill, &entry->fills, Fill, member)
        fill_retire(fill);
    entry_release(&entry);
    return true;
}

/* Whether the response may go into the fill that is here already, rather than replace it. */
static bool continues(const Request *request, const Fill *fill, const Record *record) {
    if (!fill || !request->reuses || fill->key == request->spoiled_key)
        return false;
    if (!fill_is_spliceable(fill) || record->length == ENDLESS)
        return false;
    if (fill->record.personal != record->personal || !record_same(&fill->record, record))
        return false;
    /* What a peer has sent for this very request gives way to the origin's, which is as near. */
    bool is_shared = list_count(&fill->readers) > (request->reader.fill == fill);
    if (fill->record.tainted && !is_shared && extents_size(&fill->held) <= RACE_LEAD)
        return false;
    /* A small body is here before it could be cancelled, and the origin's is the surer one. */
    return !fill_is_complete(fill) || (record->length > RACE_LEAD && fill != request->validating);
}

/* Whether the same response is arriving for another client, though no validator proves it. */
static bool is_arriving(const Request *request, const Fill *fill, const Record *record) {
    if (!fill || !request->reuses || request->reader.fill == fill)
        return false;
    if (record->personal || fill->record.personal || fill_is_spliceable(fill))
        return false;
    bool has_begun = fill->held.count || !list_is_empty(&fill->sources);
    if (!has_begun || fill_is_complete(fill) || !fill_holds(fill, 0, fill->prefix.size))
        return false;
    return use_copy_is_worthwhile(request, fill) &&
           record_stands_in(record, &fill->record,
                            request->demand.directives.max_age != DIRECTIVE_ABSENT,
                            node_wall(request->node));
}

static bool admits_part(const Fill *fill, Extent part) {
    return verify_admits_client(fill, &(Extents){.items = &part, .count = 1});
}

/* A resumed download completes the part that is here. Its client gets only its own origin's bytes,
 * and whoever next reads the whole checks it. */
static bool complete_by_digest(Request *request, Fill *fill, const OriginHead *head) {
    Extent part;
    int64_t length = 0;
    if (!fill || fill->record.verified)
        return false;
    if (!list_is_empty(&fill->readers) || !list_is_empty(&fill->sources))
        return false;
    if (!origin_head_extent(head, &part, &length) || length != fill->record.length ||
        extents_next_held(&fill->held, part.start) < part.end)
        return false;
    follow(request, head, fill, part);
    return true;
}

/* The digest says what the body is, so it needs neither a validator nor a lifetime. */
static bool keep_by_digest(Request *request, Fill *selected, const OriginHead *head) {
    const Fields *fields = &head->response.fields;
    if (!origin_head_is_plain_body(head) || head->framing == FRAMING_CLOSE)
        return false;
    if (caching_is_personal(&request->http.fields, fields) ||
        portal_suspected(&request->url, &head->response))
        return false;
    if (head->response.status == 206)
        return complete_by_digest(request, selected, head);
    Record record;
    record_init_by_digest(&record, head->length, node_wall(request->node));
    record.kept_home = head->local_address;
    Fill *fill = selected;
    if (!continues(request, selected, &record) ||
        !admits_part(selected, (Extent){0, head->length})) {
        fill = entry_add_fill(request->entry, &record, &request->http.fields);
        persist_touch(fill);
        if (request->searched && head->length > RACE_LEAD)
            search_on_fetch(request->entry);
    }
    record_deinit(&record);
    follow(request, head, fill, (Extent){0, head->length});
    return true;
}

/* Whether a 206 can be kept with no earlier part. The answer to If-Range may lack fields that the
 * client is taken to have. */
static bool stands_alone(const Exchange *exchange, const Record *record) {
    bool bare = fields_get(exchange->request, "If-Range") &&
                !fields_get(&exchange->response->fields, "Content-Type");
    return record->strong && !bare;
}

/* Whether the response shows that the origin has changed since `selected` was fetched. */
static bool is_change(const Request *request, const Fill *selected, const Record *record) {
    if (!list_is_empty(&selected->sources) || request->reader.fill)
        return false;
    /* With no validator, a response of the same moment is no sign of a change. */
    bool is_twin = record_stands_in(record, &selected->record, false, node_wall(request->node));
    return !is_twin || !request->reuses || fill_is_complete(selected);
}

/* Makes a fill of `record`, whose contents it takes, in place of `selected`. */
static Fill *add_version(Request *request, Fill *selected, Record *record, const OriginHead *head) {
    Node *node = request->node;
    bool unchanged = selected && record_alike(&selected->record, record) &&
                     validators_present(&record->response.fields, node_wall(node));
    bool replaces = selected && !unchanged && is_change(request, selected, record);
    if (selected && selected->record.guessed)
        record_adjust_guess(record, &node->config.lifetimes, selected->record.guess, !unchanged);
    if (replaces && record->personal && !record_is_invalid(&selected->record))
        coherency_on_withdrawn(selected, true);
    Fill *fill = entry_add_fill(request->entry, record, &request->fetch->sent);
    expect_digest(request, fill, head);
    coherency_on_fetched(fill, replaces);
    adc_note_resolver(request->entry, peer_tag(&node->overlay.peers.id));
    /* Others may be fetching it too, and must learn of each other. */
    if (request->searched && fill->record.length > RACE_LEAD)
        search_on_fetch(request->entry);
    fill->exact = request->demand.directives.max_age != DIRECTIVE_ABSENT;
    persist_touch(fill);
    return fill;
}

/* False if the response is not one to keep. */
static bool keep(Request *request, Fill *selected, const OriginHead *head) {
    Node *node = request->node;
    Exchange exchange = origin_fetch_exchange(request->fetch, head);
    Extent part;
    int64_t length = 0;
    /* Where the end of the connection ends the body, a cut-off one looks whole. */
    if (head->framing == FRAMING_CLOSE || !origin_head_extent(head, &part, &length) ||
        !caching_may_store(exchange.request, &head->response, exchange.received_at))
        return false;
    Record record;
    record_init(&record, &request->entry->secret, &exchange, length);
    record.lineage = 1 + env_random_below(node->env, WIRE_NUMBER_MAX);
    record.kept_home = head->local_address;
    record.for_peer = request->http.for_peer;

    bool kept = true;
    bool continued = continues(request, selected, &record);
    bool awaits_verdict = continued && selected->verification.hasher;
    if (continued && admits_part(selected, part)) {
        refresh(request, selected, head);
        follow(request, head, selected, part);
    } else if (head->response.status == 206 &&
               (awaits_verdict || !stands_alone(&exchange, &record))) {
        kept = false;
    } else if (!is_arriving(request, selected, &record) ||
               !use_instead(request, selected, BASIS_VALIDATED, head)) {
        follow(request, head, add_version(request, selected, &record, head), part);
    }
    record_deinit(&record);
    return kept;
}

static bool stands_in_for_error(Request *request, const OriginHead *head) {
    int status = head->response.status;
    Fill *copy = request->copy;
    int64_t now = node_wall(request->node);
    bool is_outage = status == 500 || (status >= 502 && status <= 504);
    if (!is_outage || !copy || !request->client)
        return false;
    if (record_is_invalid(&copy->record) || !use_copy_is_possible(request, copy))
        return false;
    return (record_reuse(&copy->record, &request->demand, now) >= REUSE_ON_ERROR) &&
           use_instead(request, copy, BASIS_STAND_IN, head);
}

static void on_cacheable_head(Request *request, const OriginHead *head) {
    int status = head->response.status;
    Fill *selected = entry_select(request->entry, &request->http.fields);
    if (request->entry->digest.kind) {
        if (!stands_in_for_error(request, head) && !keep_by_digest(request, selected, head))
            relay(request, head);
        return;
    }
    if (status == 304) {
        on_not_modified(request, selected, head);
        return;
    }
    if (stands_in_for_error(request, head))
        return;
    if (http_method_is(&request->http, "HEAD")) {
        learn_from_head(request, selected, head);
    } else if (!is_portal(request, head)) {
        if (keep(request, selected, head))
            return;
        /* What is kept is not what the origin has now, unless this answer was for one user. */
        bool supersedes = status < 400 ? status != 206 : status == 404 || status == 410;
        if (selected && supersedes && !caching_is_personal(&request->http.fields, &(Fields){0})) {
            if (!record_is_invalid(&selected->record))
                coherency_on_withdrawn(selected, false);
            require_validation(selected);
        }
    }
    relay(request, head);
}

static void on_head(void *owner, const OriginHead *head) {
    Request *request = owner;
    int status = head->response.status;
    request->origin_status = status;
    request->reader.fetch_started_at = 0;
    node_soon(request->node, &request->step);
    digest_names_note_redirect(request->node, &request->url, &request->http.fields, &head->response,
                               request->entry ? request->entry->digest : (Digest){0});
    if (request->entry && !request->fetch->recording)
        estimate_add(
            &request->node->origin_answers,
            min64(node_now(request->node) - request->fetch->started_at, ORIGIN_ANSWER_SAMPLE_MAX));
    if (request->resumes && !retry_takes_head(request, head)) {
        origin_fetch_cancel(&request->fetch);
        request->failure = failure_of(502, "changed", "The origin redirected the request.");
        return;
    }
    /* The client has been promised a length, which a fill that has none could overrun. */
    if (request->resumes && head->length == ENDLESS)
        request->is_relayed |= request->resumes->reader.fill->record.length != ENDLESS;
    if (request->entry && !request->is_relayed) {
        on_cacheable_head(request, head);
        return;
    }
    if (status < 400 && !http_method_is_safe(request->http.method) && request_is_in_sight(request))
        invalidate_after_change(request, &head->response);
    relay(request, head);
}

static void on_end(void *owner, const Failure *failure) {
    Request *request = owner;
    request->fetch = NULL;
    request->reader.fetch_started_at = 0;
    request->failure =
        failure ? *failure : failure_of(502, "bad-response", "The origin gave no response.");
    node_soon(request->node, &request->step);
}

/* The fetch passes to a fill with its head, so no data comes here. */
static const OriginFetchHandler handler = {.interim = on_interim, .head = on_head, .end = on_end};

/* Our validators go where the client has none, or only a date that our copy is newer than. */
static bool should_validate(const Request *request) {
    const Fill *copy = request->copy;
    const Fields *asked = &request->http.fields;
    int64_t now = node_wall(request->node);
    if (!copy || request->plainly || request->reader.fill)
        return false;
    const Fields *stored = &copy->record.response.fields;
    if (!validators_present(stored, now))
        return false;
    if (fields_get(asked, "If-None-Match") || conditions_unmodified(asked, stored, now))
        return false;
    if (conditions_present(asked) && !fields_get(stored, "Last-Modified"))
        return false;
    return use_copy_is_worthwhile(request, copy);
}

static void count_hop(Fields *fields) {
    int64_t hops = span_number(span_of(fields_get(fields, "Max-Forwards")), INT32_MAX);
    if (hops <= 0)
        return;
    char *fewer = string_printf("%lld", (long long)hops - 1);
    fields_set(fields, "Max-Forwards", fewer);
    free(fewer);
}

void forward_start(Request *request) {
    assert(!request->fetch && request_may_ask_origin(request));
    const HttpRequest *http = &request->http;
    Fields fields = {0};
    origin_fetch_fields(request->node, http, &request->url, &fields);
    if (http_method_is(http, "OPTIONS") || http_method_is(http, "TRACE"))
        count_hop(&fields);
    fill_release(&request->validating);
    if (should_validate(request)) {
        request->validating = fill_retain(request->copy);
        conditions_replace(&fields, &request->copy->record.response.fields);
    }
    bool has_fallback = request->copy && record_reuse(&request->copy->record, &request->demand,
                                                      node_wall(request->node)) >= REUSE_OFFLINE;
    OriginRequest origin_request = {
        .method = http->method,
        .url = &request->url,
        .body = request->entry || !http->has_body ? NULL : request->body,
        .body_length = http->body_length,
        .for_peer = http->for_peer,
        .connect_timeout = has_fallback ? CONNECT_TIMEOUT_WITH_STALE : CONNECT_TIMEOUT,
    };
    request->reader.fetch_started_at = node_now(request->node);
    request->fetch = origin_fetch_start(request->node, origin_request, &fields, &handler, request);
}

void forward_play_back(Request *request) {
    request->origin_asked = true;
    request->fetch = request->reader.spare_fetch;
    request->reader.spare_fetch = NULL;
    origin_fetch_play_back(request->fetch, &handler, request);
}

void forward_cancel(Request *request) {
    origin_fetch_cancel(&request->fetch);
    request->reader.fetch_started_at = 0;
}

void forward_stand_down(Request *request) {
    Reader *reader = &request->reader;
    bool may_be_last = reader->expires_at <= node_now(request->node);
    if (request->fetch && may_be_last && reader_hole(reader) < reader_end(reader)) {
        source_origin_keep_in_reserve(reader, request->fetch);
        request->fetch = NULL;
    }
    forward_cancel(request);
}
