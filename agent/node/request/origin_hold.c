#include "node/request/origin_hold.h"

#include "base/number.h"
#include "node/lookup/search.h"
#include "node/object/askers.h"

typedef enum {
    SHARING_UNKNOWN,
    SHARING_WORKS,
    SHARING_FAILS, /* the last response was of no use to another desktop */
} Sharing;

/* What has lately been seen of one kind of URL: those of one host that end alike. Kept in
 * node->url_kinds. */
typedef struct {
    Route route;
    Sharing sharing;
    Estimate answer_time; /* from a request to its first byte, by whoever fetched it */
    bool was_led;         /* the last one came from a peer that had asked first */
    int64_t asked_at;
    int64_t burst; /* requests in quick succession, as for the parts of a page */
} UrlKind;

/* With its dot; empty if the file's name has none. */
static Span ending_of(const Url *url) {
    Span path = url_bare_path(url);
    size_t start = path.size;
    while (start > 0 && path.data[start - 1] != '.' && path.data[start - 1] != '/')
        start--;
    return span_from(path, start > 0 && path.data[start - 1] == '.' ? start - 1 : path.size);
}

static Id kind_of_url(const Url *url) {
    Text name = {0};
    text_add_span(&name, url->authority);
    text_add_span(&name, ending_of(url));
    Id id = crypto_md5(name.data, name.size);
    text_deinit(&name);
    return id;
}

/* The files that pages are made of, which nearly every site lets caches share. */
static bool looks_static(const Url *url) {
    static const char *const endings[] = {".css",  ".js",   ".mjs",   ".png",  ".jpg",
                                          ".jpeg", ".gif",  ".svg",   ".webp", ".avif",
                                          ".ico",  ".woff", ".woff2", ".ttf",  ".wasm"};
    return span_is_any(ending_of(url), endings, COUNT_OF(endings));
}

static UrlKind *kind_of(const Request *request) {
    Routes *kinds = &request->node->url_kinds;
    int64_t now = node_now(request->node);
    UrlKind *kind = routes_find(kinds, &request->url_kind, now);
    if (!kind)
        return routes_add(kinds, &request->url_kind, 0, now, sizeof(UrlKind));
    routes_renew(kinds, &kind->route, now);
    return kind;
}

static bool has_company(const Request *request) {
    return request->searched && request->entry->searched_at && !request->resumes;
}

/* The desktop that fetched the last object has connections that are open and up to speed. So its
 * followers give it a moment to ask first again. */
int64_t origin_hold_search_at(Request *request) {
    const Node *node = request->node;
    if (node_now(node) >= node->company_until || !list_is_empty(&request->entry->askers))
        return 0;
    request->url_kind = kind_of_url(&request->url);
    return kind_of(request)->was_led ? request->began_at + ORIGIN_HOLD_MIN : 0;
}

void origin_hold_note_search(Request *request) {
    if (!has_company(request))
        return;
    int64_t now = node_now(request->node);
    request->url_kind = kind_of_url(&request->url);
    UrlKind *kind = kind_of(request);
    kind->burst = now - kind->asked_at < PROMISE_SLACK ? kind->burst + 1 : 1;
    kind->asked_at = now;
    askers_note_company(request->entry);
}

static bool is_worth_a_long_wait(const Request *request, const UrlKind *kind) {
    if (kind->sharing != SHARING_UNKNOWN)
        return kind->sharing == SHARING_WORKS;
    bool is_part_of_page = kind->burst >= PAGE_BURST_MIN && looks_static(&request->url);
    return is_part_of_page || node_prefers_uplink(request->node);
}

/* A peer that has not spoken lately is asked for a sign of life. */
static bool is_alive(Peer *peer, int64_t now) {
    if (now - peer->heard_at >= PROGRESS_INTERVAL && !peer->probed_at)
        peer_prod(peer);
    int64_t patience = max64(estimate_bound(&peer->answer_time, 0), PROGRESS_INTERVAL);
    return !peer->probed_at || now - max64(peer->probed_at, peer->heard_at) < patience;
}

/* Until when to wait for the peer that asked first to get its response. 0 if there is none. */
static int64_t leader_due(const Request *request) {
    Node *node = request->node;
    const Asker *leader = askers_leader(request->entry);
    if (!leader || !has_company(request) || request->copy)
        return 0;
    const UrlKind *kind = kind_of(request);
    if (kind->sharing == SHARING_FAILS)
        return 0;
    int64_t safe = request->began_at + node_safe_hold(node);
    int64_t now = node_now(node);
    /* In a large crowd each direct request would also queue on the uplink behind all the others. */
    int64_t factor =
        min64(1 + askers_count_wanting(request->entry) / PATIENCE_PEERS, PATIENCE_FACTOR_MAX);
    if (!is_worth_a_long_wait(request, kind))
        return request->began_at + factor * node_safe_hold(node);
    if (now >= safe && !is_alive(peers_find(&node->overlay.peers, leader->peer), now))
        return 0;
    int64_t usual = estimate_bound(&kind->answer_time, ORIGIN_ANSWER_BOUND_GUESS);
    return max64(leader->asked_at + clamp64(usual, ORIGIN_LATE_MIN, LEADER_PATIENCE_MAX), safe);
}

static int64_t pipelined_hold(const Request *request) {
    const Entry *entry = request->entry;
    bool others_will = entry->origin_held_until || request->reader.fill ||
                       (!request->copy && askers_leader(entry));
    if (!others_will)
        return 0;
    /* Waiting costs a request nothing while others are before it, and little at the front of a
     * pipeline, whose client wants the whole batch soon and no single part of it at once. */
    if (request->queued_behind)
        return ENDLESS;
    if (!request->first_since)
        return 0;
    return request->first_since + (int64_t)ORIGIN_HOLD_PIPELINED * node_patience(request->node);
}

static int64_t single_hold(const Request *request) {
    const Node *node = request->node;
    if (request->reader.fill)
        return request->reader.outlook.origin_held_until;
    if (!list_is_empty(&request->entry->offers))
        return 0;
    int64_t now = node_now(node);
    /* Desktops that go through a page in step hear of each other's queries before they fetch. */
    int64_t in_step = now < node->company_until && has_company(request)
                          ? request->entry->searched_at + node->company_delay
                          : 0;
    int64_t leader = min64(leader_due(request), now + PROMISE_SLACK);
    return max64(max64(search_answers_due(request->entry), in_step), leader);
}

int64_t origin_hold_until(Request *request) {
    if (request->queued_behind > PIPELINE_ORIGIN_AHEAD)
        return ENDLESS;
    bool only_origin_can_help =
        !request->reader.fill && request->copy && !list_is_empty(&request->entry->offers);
    if (!request->searched || !request_may_ask_origin(request) || only_origin_can_help)
        return 0;
    return max64(pipelined_hold(request), single_hold(request));
}

bool origin_hold_should_withdraw(Request *request) {
    const Node *node = request->node;
    if (!request->fetch || request->has_withdrawn || request->reader.fill)
        return false;
    if (!has_company(request) || request->reader.expires_at != ENDLESS)
        return false;
    bool has_just_begun = node_now(node) - request->reader.fetch_started_at <= node_safe_hold(node);
    return has_just_begun && list_is_empty(&request->entry->offers) &&
           leader_due(request) > request->began_at + node_safe_hold(node);
}

void origin_hold_learn(Request *request) {
    const Fill *fill = request->reader.fill;
    if (!has_company(request))
        return;
    UrlKind *kind = kind_of(request);
    Demand plain = {.directives = directives_of_request(&(Fields){0}),
                    .no_guess = request->demand.no_guess};
    bool is_of_use = fill_is_shareable(fill) &&
                     record_reuse(&fill->record, &plain, node_wall(request->node)) == REUSE_FRESH;
    kind->sharing = is_of_use ? SHARING_WORKS : SHARING_FAILS;
    bool is_own = request->reply.basis == BASIS_ORIGIN;
    kind->was_led = !is_own && askers_leader(request->entry);
    if ((is_own || kind->was_led) && !request->first_since)
        estimate_add(&kind->answer_time,
                     min64(node_now(request->node) - request->began_at, LEADER_PATIENCE_MAX));
}
