#include "node/common/origin_fetch.h"

#include "base/number.h"
#include "http/date.h"
#include "http/range.h"

#include <assert.h>

struct Recording {
    OriginHead head;
    Text body;
    bool has_ended; /* so the port has let go of the fetch */
    bool is_playing;
};

static bool has_ended(const OriginFetch *fetch) {
    return fetch->recording && fetch->recording->has_ended;
}

static void drop_recording(OriginFetch *fetch) {
    if (!fetch->recording)
        return;
    http_response_deinit(&fetch->recording->head.response);
    text_deinit(&fetch->recording->body);
    free(fetch->recording);
    fetch->recording = NULL;
}

static void fetch_free(OriginFetch *fetch) {
    drop_recording(fetch);
    fields_deinit(&fetch->sent);
    free(fetch);
}

OriginFetch *origin_fetch_start(Node *node, OriginRequest request, Fields *fields,
                                const OriginFetchHandler *handler, void *owner) {
    assert(!node->anonymous_only);
    OriginFetch *fetch = NEW(OriginFetch);
    *fetch = (OriginFetch){
        .node = node,
        .handler = handler,
        .owner = owner,
        .sent = *fields,
        .asked_at = node_wall(node),
        .started_at = node_now(node),
    };
    *fields = (Fields){0};
    list_append(&node->fetches, &fetch->member);
    request.fields = &fetch->sent;
    fetch->call = node->ports.origin->start(node->ports.origin_context, &request, fetch);
    return fetch;
}

void origin_fetch_pause(OriginFetch *fetch, bool paused) {
    if (fetch->paused != paused && !has_ended(fetch))
        fetch->node->ports.origin->pause(fetch->call, paused);
    fetch->paused = paused;
}

void origin_fetch_disown(OriginFetch **fetch) {
    (*fetch)->handler = NULL;
    list_remove(&(*fetch)->member);
    if (has_ended(*fetch) && !(*fetch)->recording->is_playing)
        fetch_free(*fetch);
    *fetch = NULL;
}

void origin_fetch_cancel(OriginFetch **fetch) {
    if (!*fetch)
        return;
    if (!has_ended(*fetch))
        (*fetch)->node->ports.origin->cancel((*fetch)->call);
    origin_fetch_disown(fetch);
}

void origin_fetch_fail_all(Node *node, const Failure *failure) {
    while (!list_is_empty(&node->fetches)) {
        OriginFetch *fetch = LIST_SHIFT(&node->fetches, OriginFetch, member);
        const OriginFetchHandler *handler = fetch->handler;
        void *owner = fetch->owner;
        origin_fetch_cancel(&fetch);
        handler->end(owner, failure);
    }
}

void origin_fetch_on_interim(OriginFetch *fetch, HttpResponse *response) {
    fields_remove_hop_by_hop(&response->fields);
    fields_remove(&response->fields, "Content-Length");
    if (fetch->handler && fetch->handler->interim)
        fetch->handler->interim(fetch->owner, response);
}

void origin_fetch_on_head(OriginFetch *fetch, OriginHead *head) {
    Fields *fields = &head->response.fields;
    fields_remove_hop_by_hop(fields);
    fields_remove(fields, "Content-Length");
    Node *node = fetch->node;
    int64_t sent_at = 0;
    if (http_date_of(fields, "Date", node_wall(node), &sent_at))
        node->clock_lag = max64(max64(node->clock_lag, sent_at - node_wall(node)), 1);
    if (!fields_get(fields, "Date")) { /* RFC 9110, 6.6.1 */
        char date[HTTP_DATE_SIZE];
        http_date_format(node_wall(node), date);
        fields_add(fields, "Date", date);
    }
    if (fetch->handler && fetch->handler->head)
        fetch->handler->head(fetch->owner, head);
}

void origin_fetch_on_data(OriginFetch *fetch, const uint8_t *data, size_t size) {
    if (!fetch->handler)
        return;
    if (fetch->recording)
        text_append(&fetch->recording->body, data, size);
    if (fetch->handler->data)
        fetch->handler->data(fetch->owner, data, size);
}

void origin_fetch_on_end(OriginFetch *fetch, const Failure *failure) {
    if (fetch->recording && fetch->handler && !failure) {
        fetch->recording->has_ended = true;
        return;
    }
    list_remove(&fetch->member);
    if (fetch->handler)
        fetch->handler->end(fetch->owner, failure);
    fetch_free(fetch);
}

void origin_fetch_record(OriginFetch *fetch, const OriginHead *head) {
    assert(!fetch->recording);
    fetch->recording = NEW(Recording);
    fetch->recording->head = *head;
    http_response_copy(&fetch->recording->head.response, &head->response);
}

static void on_shelved_end(void *place, const Failure *failure) {
    (void)failure;
    *(OriginFetch **)place = NULL;
}

void origin_fetch_shelve(OriginFetch **fetch, OriginFetch **place) {
    static const OriginFetchHandler shelf = {.end = on_shelved_end};
    assert((*fetch)->recording && !*place);
    *place = *fetch;
    *fetch = NULL;
    (*place)->handler = &shelf;
    (*place)->owner = place;
    origin_fetch_pause(*place, true);
}

void origin_fetch_play_back(OriginFetch *fetch, const OriginFetchHandler *handler, void *owner) {
    Recording *recording = fetch->recording;
    fetch->handler = handler;
    fetch->owner = owner;
    recording->is_playing = true;
    handler->head(owner, &recording->head);
    if (fetch->handler && recording->body.size)
        fetch->handler->data(fetch->owner, (const uint8_t *)recording->body.data,
                             recording->body.size);
    bool is_over = recording->has_ended;
    if (is_over && fetch->handler) {
        list_remove(&fetch->member);
        fetch->handler->end(fetch->owner, NULL);
    }
    if (is_over)
        fetch_free(fetch);
    else
        drop_recording(fetch);
}

Exchange origin_fetch_exchange(const OriginFetch *fetch, const OriginHead *head) {
    return (Exchange){&fetch->sent, &head->response, fetch->asked_at, node_wall(fetch->node),
                      &fetch->node->config.lifetimes};
}

bool origin_head_extent(const OriginHead *head, Extent *part, int64_t *length) {
    if (head->response.status != 206) {
        *length = head->framing == FRAMING_NONE ? 0 : head->length;
        *part = (Extent){0, *length};
        return true;
    }
    return content_range_parse(&head->response.fields, part, length) &&
           head->length == part->end - part->start;
}

bool origin_head_is_plain_body(const OriginHead *head) {
    const char *coding = fields_get(&head->response.fields, "Content-Encoding");
    if (coding && !span_is(span_of(coding), "identity"))
        return false;
    return head->response.status == 200 || head->response.status == 206;
}

enum {
    VIA_HALF = 4
};
static const char via_prefix[] = "nearcache-";

/* The agent's name in Via is new for every request, so that origins cannot track a desktop by it.
 * Only the agent can tell that the second half belongs to the first. */
static void write_via_name(const Node *node, Span first_half, Text *out) {
    Id tag = crypto_tag(&node->via_key, "via", first_half.data, first_half.size);
    text_add(out, via_prefix);
    text_add_span(out, first_half);
    text_add_hex(out, tag.bytes, VIA_HALF);
}

bool origin_fetch_would_loop(const Node *node, const HttpRequest *http) {
    Members hops = fields_members(&http->fields, span_of("Via"));
    bool looped = false;
    for (Span hop; !looped && members_next(&hops, &hop);) {
        span_cut(&hop, ' ');
        Span name = span_cut(&hop, ' ');
        if (name.size != strlen(via_prefix) + (size_t)4 * VIA_HALF)
            continue;
        Text ours = {0};
        write_via_name(node, (Span){name.data + strlen(via_prefix), (size_t)2 * VIA_HALF}, &ours);
        looped = span_equal(name, text_span(&ours));
        text_deinit(&ours);
    }
    return looped;
}

void origin_fetch_fields(const Node *node, const HttpRequest *http, const Url *url, Fields *out) {
    Fields rest = {0};
    fields_add_all(&rest, &http->fields);
    fields_remove_hop_by_hop(&rest);
    fields_remove(&rest, "Host");
    fields_remove(&rest, "Content-Length");
    fields_add_span(out, span_of("Host"), url->authority);
    fields_add_all(out, &rest);
    fields_deinit(&rest);

    Id chance = env_random_id(node->env);
    Text first_half = {0};
    Text via = {0};
    text_add_hex(&first_half, chance.bytes, VIA_HALF);
    text_add(&via, http->minor_version ? "1.1 " : "1.0 ");
    write_via_name(node, text_span(&first_half), &via);
    fields_add(out, "Via", text_string(&via));
    text_deinit(&first_half);
    text_deinit(&via);
}
