#include "node/request/for_peer.h"

#include "node/serve/queries.h"

/* A query string may be a signature or a token that is good only once. */
static bool is_fit(const Node *node, const Url *url) {
    if (url->secure || span_has(url->path, '?') || span_has(url->authority, '@'))
        return false;
    return !node_keeps_home(node, url_bare_host(url));
}

static bool takes_part(const Node *node) {
    return node->config.fetch_for_peers && peers_scheme(&node->overlay.peers) == LOOKUP_ADC;
}

bool for_peer_may_be_given(const Request *request) {
    const Fields *fields = &request->http.fields;
    if (!takes_part(request->node) || !is_fit(request->node, &request->url))
        return false;
    if (request->copy || request->entry->digest.kind || !request_may_ask_origin(request))
        return false;
    return !fields_get(fields, "Cookie") && !fields_get(fields, "Range") &&
           request->demand.directives.max_age == DIRECTIVE_ABSENT;
}

static void reply(Peer *asker, const Id *id, int64_t verdict) {
    peer_send(asker, &(PeerMessage){.type = PEER_FOUND, .id = wire_id(id), .flags = verdict});
}

static void begin(Entry *entry, const Peer *from, const PeerMessage *message, const char *url,
                  RequestBegin *begin_request) {
    Node *node = entry->node;
    HttpRequest http = {.method = alloc_string("GET"),
                        .target = alloc_string(url),
                        .minor_version = 1,
                        .for_peer = true};
    fields_add(&http.fields, "User-Agent", "nearcache");
    if (message->codings.size && message->codings.size <= KIB)
        fields_add_span(&http.fields, span_of("Accept-Encoding"),
                        (Span){(const char *)message->codings.data, message->codings.size});
    Request *request = begin_request(node, &http, NULL, NULL);
    request->entry = entry_retain(entry);
    request->for_peer = (ForPeer){.asker = from->ref};
    text_append(&request->for_peer.visited, message->reached.data, message->reached.size);
    node->for_peer_count++;
    /* The asker may wait only for a better rank. */
    entry->rank = message->rank - 1;
}

static bool has_room(const Node *node) {
    if (!takes_part(node) || !node_serves(node) || node->anonymous_only)
        return false;
    return node->config.uploads_max && node->for_peer_count < FOR_PEER_COUNT_MAX;
}

static bool is_within_limits(const PeerMessage *message) {
    return message->rank >= 2 && message->url.size <= TARGET_SIZE_MAX &&
           message->reached.size <= (size_t)ADC_HOPS_MAX * PEER_TAG_SIZE;
}

/* NULL if the request is refused. */
static Entry *entry_for(Node *node, const Peer *from, const PeerMessage *message,
                        const char *text) {
    Id id = id_of_bytes(message->id.data);
    Url url;
    if (!has_room(node) || !from->discovered || !is_within_limits(message))
        return NULL;
    if (strlen(text) != message->url.size || url_parse(&url, span_of(text)) || !is_fit(node, &url))
        return NULL;
    Id named = entry_id_of(&url, NULL);
    Entry *entry = id_equal(&id, &named) ? entry_open_url(node, &url, NULL) : NULL;
    if (entry && entry->rank >= message->rank)
        entry_release(&entry);
    return entry;
}

void for_peer_receive(Node *node, Peer *from, const PeerMessage *message,
                      RequestBegin *begin_request) {
    if (!node_serves(node) || !flood_admit(&node->overlay.flood, from, message))
        return;
    Id id = id_of_bytes(message->id.data);
    Text url = {0};
    text_append(&url, message->url.data, message->url.size);
    Entry *entry = entry_for(node, from, message, url.data);
    reply(from, &id, entry ? PEER_FOUND_ACCEPTED : PEER_FOUND_REFUSED);
    if (entry && !entry->rank)
        begin(entry, from, message, url.data, begin_request);
    queries_receive(node, from->ref, message);
    entry_release(&entry);
    text_deinit(&url);
}

bool for_peer_is_wanted(Request *request) {
    ForPeer *for_peer = &request->for_peer;
    const Fill *fill = request->reader.fill;
    int64_t now = node_now(request->node);
    if (!for_peer->wanted_at || list_count(&fill->readers) > 1)
        for_peer->wanted_at = now;
    timer_set_by(request->node->env->timers, &request->step, now + FOR_PEER_IDLE_TIME);
    if (!fill_is_shareable(fill) || fill->retired || fill->persist.state == PERSIST_OFF)
        return false;
    return now - for_peer->wanted_at < FOR_PEER_IDLE_TIME;
}

void for_peer_end(Request *request) {
    Node *node = request->node;
    Peer *asker = peers_find(&node->overlay.peers, request->for_peer.asker);
    const Fill *fill = request->reader.fill;
    bool has_succeeded = fill && fill_is_shareable(fill) && fill_is_complete(fill);
    if (asker && !has_succeeded)
        reply(asker, &request->entry->item.key, PEER_FOUND_REFUSED);
    text_deinit(&request->for_peer.visited);
    node->for_peer_count--;
}
