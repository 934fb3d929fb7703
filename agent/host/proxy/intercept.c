#include "host/proxy/intercept.h"

#include "host/proxy/responses.h"
#include "host/proxy/tunnel.h"
#include "host/sys/log.h"

enum {
    RECORD_HEAD = 5,
    RECORD_HANDSHAKE = 22,
    HELLO_SESSION_AT = RECORD_HEAD + 4 + 2 + 32
};

typedef struct {
    Proxy *proxy;
    List member;
    Stream *stream;
    InterceptDone *done;
    HttpRequest connect;
    Url url;
    Text hello;
    Id client;          /* the host, and the kind of program */
    int64_t vouched_at; /* 0 until the certificate has gone out */
    bool timed_out;
    Timer deadline;
} Interception;

static void interception_free(Interception *interception) {
    loop_cancel(interception->proxy->loop, &interception->deadline);
    list_remove(&interception->member);
    http_request_deinit(&interception->connect);
    text_deinit(&interception->hello);
    free(interception);
}

static KnownClient *find_client(Proxy *proxy, const Id *id) {
    for (size_t i = 0; i < COUNT_OF(proxy->known_clients); i++) {
        if (id_equal(&proxy->known_clients[i].id, id))
            return &proxy->known_clients[i];
    }
    return NULL;
}

static KnownClient *note_client(Proxy *proxy, const Id *id) {
    KnownClient *known = find_client(proxy, id);
    if (!known) {
        known = &proxy->known_clients[proxy->known_count++ % COUNT_OF(proxy->known_clients)];
        *known = (KnownClient){.id = *id};
    }
    return known;
}

static size_t number_at(Span hello, size_t at) {
    const uint8_t *bytes = (const uint8_t *)hello.data;
    return at + 2 <= hello.size ? (size_t)(bytes[at] << 8 | bytes[at + 1]) : 0;
}

/* One bit for each of the first 64 types, leaving out those that come and go in one program. */
static uint64_t extensions_at(Span hello, size_t at) {
    uint64_t types = 0;
    for (; at + 4 <= hello.size; at += 4 + number_at(hello, at + 2)) {
        size_t type = number_at(hello, at);
        if (type < 64 && type != TLSEXT_TYPE_padding && type != TLSEXT_TYPE_psk &&
            type != TLSEXT_TYPE_early_data)
            types |= UINT64_C(1) << type;
    }
    return types;
}

/* Programs differ in the ciphers and extensions that they offer, other than at random. */
static Id identify(Span hello, Span host) {
    const uint8_t *bytes = (const uint8_t *)hello.data;
    Text look = {0};
    text_add_lower(&look, host);
    size_t at = hello.size > HELLO_SESSION_AT
                    ? HELLO_SESSION_AT + 1 + (size_t)bytes[HELLO_SESSION_AT]
                    : hello.size;
    size_t end = at + 2 + number_at(hello, at);
    uint64_t extensions = end < hello.size ? extensions_at(hello, end + 1 + bytes[end] + 2) : 0;
    text_append(&look, &extensions, sizeof extensions);
    for (at += 2; at + 2 <= end && at + 2 <= hello.size; at += 2) {
        if (bytes[at] != bytes[at + 1] || (bytes[at] & 0x0f) != 0x0a) /* RFC 8701 */
            text_append(&look, bytes + at, 2);
    }
    Id id = crypto_md5(look.data, look.size);
    text_deinit(&look);
    return id;
}

static void pass_through(Interception *interception) {
    tunnel_open(interception->proxy, interception->stream, &interception->connect,
                text_span(&interception->hello), TUNNEL_ANSWERED);
    interception_free(interception);
}

static void on_hello(Interception *interception) {
    Proxy *proxy = interception->proxy;
    Span hello = text_span(&interception->hello);
    const uint8_t *bytes = (const uint8_t *)hello.data;
    if (bytes[0] == RECORD_HANDSHAKE &&
        (hello.size < RECORD_HEAD || hello.size < RECORD_HEAD + (size_t)(bytes[3] << 8 | bytes[4])))
        return;
    Span host = url_bare_host(&interception->url);
    interception->client = identify(hello, host);
    const KnownClient *known = find_client(proxy, &interception->client);
    if (bytes[0] != RECORD_HANDSHAKE || (known && loop_now(proxy->loop) < known->tunnelled_until) ||
        !authority_lists(&proxy->authority, host)) {
        pass_through(interception);
        return;
    }
    interception->vouched_at = loop_now(proxy->loop);
    if (authority_vouch(&proxy->authority,
                        stream_secure(interception->stream, &proxy->server_tls, false), host))
        stream_feed(interception->stream, hello);
    else
        stream_close(interception->stream);
}

static void on_data(void *owner, Span data) {
    Interception *interception = owner;
    if (!interception->vouched_at) {
        text_add_span(&interception->hello, data);
        on_hello(interception);
        return;
    }
    note_client(interception->proxy, &interception->client)->has_accepted = true;
    interception->done(interception->proxy, interception->stream, interception->connect.target,
                       data);
    interception_free(interception);
}

static void on_ended(void *owner) {
    stream_close(((Interception *)owner)->stream);
}

/* Most clients refuse with an alert. Some finish the handshake and then hang up at once, which a
 * browser also does with a spare connection; but that has shown before that it accepts us. */
static void on_closed(void *owner) {
    Interception *interception = owner;
    Proxy *proxy = interception->proxy;
    int64_t now = loop_now(proxy->loop);
    if (interception->vouched_at && !interception->timed_out) {
        KnownClient *known = note_client(proxy, &interception->client);
        if (stream_tls_failed(interception->stream) ||
            (!known->has_accepted && now - interception->vouched_at < HTTPS_QUICK_CLOSE)) {
            known->tunnelled_until = now + HTTPS_BYPASS_TIME;
            log_line("a program did not accept the certificate for %s, and is tunnelled for now",
                     proxy->settings->log_urls ? interception->connect.target : "a listed host");
        }
    }
    interception_free(interception);
}

/* In some protocols the server speaks first. */
static void on_deadline(Timer *timer) {
    Interception *interception = OWNER_OF(timer, Interception, deadline);
    if (!interception->vouched_at && !stream_is_closing(interception->stream)) {
        pass_through(interception);
        return;
    }
    int64_t left = interception->vouched_at + interception->proxy->settings->client_timeout -
                   loop_now(interception->proxy->loop);
    interception->timed_out = left <= 0;
    if (interception->timed_out)
        stream_close(interception->stream);
    else
        loop_after(interception->proxy->loop, timer, left);
}

static const StreamHandler handler = {.data = on_data, .ended = on_ended, .closed = on_closed};

bool intercept_begin(Proxy *proxy, Stream *stream, const HttpRequest *connect, Span early,
                     InterceptDone *done) {
    Url url;
    if (!http_method_is(connect, "CONNECT") ||
        url_parse_authority(&url, span_of(connect->target), -1) ||
        !authority_lists(&proxy->authority, url_bare_host(&url)))
        return false;
    Interception *interception = NEW(Interception);
    *interception = (Interception){
        .proxy = proxy, .stream = stream, .done = done, .deadline.fire = on_deadline};
    http_request_copy(&interception->connect, connect);
    url_parse_authority(&interception->url, span_of(interception->connect.target), -1);
    list_append(&proxy->interceptions, &interception->member);
    loop_after(proxy->loop, &interception->deadline, 2 * HTTPS_QUICK_CLOSE);
    stream_hand_over(stream, &handler, interception);
    responses_write_established(stream);
    if (early.size)
        on_data(interception, early);
    return true;
}

void interceptions_close(Proxy *proxy) {
    LIST_EACH (interception, &proxy->interceptions, Interception, member) {
        interception->timed_out = true;
        stream_close(interception->stream);
    }
}
