#include "host/proxy/intercept.h"

#include "host/proxy/responses.h"
#include "host/proxy/tunnel.h"
#include "host/sys/log.h"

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

/* Whether one program sends the extension at some times and not at others. */
static bool comes_and_goes(unsigned type) {
    return type == TLSEXT_TYPE_padding || type == TLSEXT_TYPE_psk || type == TLSEXT_TYPE_early_data;
}

/* Programs differ in the ciphers and extensions that they offer, other than at random. */
static int describe_hello(SSL *ssl, int *alert, void *traits) {
    (void)alert;
    uint64_t extensions = 0;
    for (unsigned type = 0; type < 64; type++) {
        if (!comes_and_goes(type) && SSL_client_hello_get0_ext(ssl, type, NULL, NULL))
            extensions |= UINT64_C(1) << type;
    }
    text_append(traits, &extensions, sizeof extensions);
    const unsigned char *ciphers = NULL;
    size_t size = SSL_client_hello_get0_ciphers(ssl, &ciphers);
    for (size_t at = 0; at + 2 <= size; at += 2) {
        if (ciphers[at] != ciphers[at + 1] || (ciphers[at] & 0x0f) != 0x0a) /* RFC 8701 */
            text_append(traits, ciphers + at, 2);
    }
    return SSL_CLIENT_HELLO_RETRY;
}

/* OpenSSL reads the hello in a connection that is thrown away, since the stream may yet become a
 * tunnel. Adds nothing to `traits` if it is no hello. False if more of it is to come. */
static bool read_hello(TlsConfig *config, Span hello, Text *traits) {
    Tls trial;
    Text plain = {0};
    SSL_CTX_set_client_hello_cb(config->context, describe_hello, traits);
    tls_init(&trial, config, false);
    bool wants_more = tls_receive(&trial, hello, &plain);
    tls_deinit(&trial);
    SSL_CTX_set_client_hello_cb(config->context, NULL, NULL);
    text_deinit(&plain);
    return !wants_more;
}

static void pass_through(Interception *interception) {
    tunnel_open(interception->proxy, interception->stream, &interception->connect,
                text_span(&interception->hello), TUNNEL_ANSWERED);
    interception_free(interception);
}

static void on_hello(Interception *interception) {
    Proxy *proxy = interception->proxy;
    Span hello = text_span(&interception->hello);
    Text traits = {0};
    if (hello.data[0] == SSL3_RT_HANDSHAKE && !read_hello(&proxy->server_tls, hello, &traits))
        return;
    bool is_tls = traits.size;
    Span host = url_bare_host(&interception->url);
    text_add_lower(&traits, host);
    interception->client = crypto_md5(traits.data, traits.size);
    text_deinit(&traits);
    const KnownClient *known = find_client(proxy, &interception->client);
    bool has_refused = known && loop_now(proxy->loop) < known->tunnelled_until;
    if (!is_tls || has_refused || !authority_lists(&proxy->authority, host)) {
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
