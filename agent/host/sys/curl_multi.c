#include "host/sys/curl_multi.h"

#include "base/limits.h"
#include "host/sys/tls.h"

struct Transfers {
    Loop *loop;
    CURLM *multi;
    char *parent_proxy;
    uv_timer_t timer;
    size_t count;
    bool wants_drop;
    Timer drop;
    Timer start;
};

typedef struct {
    uv_poll_t poll;
    Transfers *transfers;
    curl_socket_t socket;
} Watch;

static void act(Transfers *transfers, curl_socket_t socket, int events) {
    int count = 0;
    curl_multi_socket_action(transfers->multi, socket, events, &count);
    for (CURLMsg *message; (message = curl_multi_info_read(transfers->multi, &count));) {
        char *private = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &private);
        Transfer *transfer = (Transfer *)(void *)private;
        transfer->done(transfer, message->data.result);
    }
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    const Watch *watch = (Watch *)poll;
    /* On an error libcurl should read what is left, and learn the cause from the socket itself. */
    if (status < 0)
        events = UV_READABLE | UV_WRITABLE;
    act(watch->transfers, watch->socket,
        (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
            (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0));
    /* libuv stops watching a socket in error, though there may be more to read from it. */
    if (status < 0 && !uv_is_closing((uv_handle_t *)poll) && !uv_is_active((uv_handle_t *)poll))
        uv_poll_start(poll, UV_READABLE, on_ready);
}

static void on_watch_closed(uv_handle_t *handle) {
    free(handle);
}

static int on_socket(CURL *easy, curl_socket_t socket, int what, void *context, void *assigned) {
    (void)easy;
    Transfers *transfers = context;
    Watch *watch = assigned;
    if (what == CURL_POLL_REMOVE) {
        if (watch)
            uv_close((uv_handle_t *)&watch->poll, on_watch_closed);
        return 0;
    }
    if (!watch) {
        watch = NEW(Watch);
        *watch = (Watch){.transfers = transfers, .socket = socket};
        if (uv_poll_init_socket(&transfers->loop->uv, &watch->poll, socket)) {
            free(watch);
            return 0;
        }
        curl_multi_assign(transfers->multi, socket, watch);
    }
    uv_poll_start(&watch->poll,
                  (what & CURL_POLL_IN ? UV_READABLE : 0) |
                      (what & CURL_POLL_OUT ? UV_WRITABLE : 0),
                  on_ready);
    return 0;
}

static void on_timeout(uv_timer_t *timer) {
    act(OWNER_OF(timer, Transfers, timer), CURL_SOCKET_TIMEOUT, 0);
}

static void on_start(Timer *timer) {
    act(OWNER_OF(timer, Transfers, start), CURL_SOCKET_TIMEOUT, 0);
}

static int on_timer_change(CURLM *multi, long delay, void *context) {
    (void)multi;
    Transfers *transfers = context;
    /* libuv's clock is coarser than libcurl's, which would otherwise be woken too early. */
    if (delay < 0)
        uv_timer_stop(&transfers->timer);
    else
        uv_timer_start(&transfers->timer, on_timeout, delay ? (uint64_t)delay + 1 : 0, 0);
    return 0;
}

static void open_multi(Transfers *transfers) {
    CURLM *multi = transfers->multi = curl_multi_init();
    if (!multi)
        abort();
    curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, on_socket);
    curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, transfers);
    curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, on_timer_change);
    curl_multi_setopt(multi, CURLMOPT_TIMERDATA, transfers);
    /* A paused HTTP/2 stream would buffer 32 MiB while its siblings run. */
    curl_multi_setopt(multi, CURLMOPT_PIPELINING, CURLPIPE_NOTHING);
    /* The default shrinks the pool to a multiple of the transfers under way. */
    curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, (long)ORIGIN_CONNECTIONS_KEPT);
}

static void on_drop(Timer *timer) {
    Transfers *transfers = OWNER_OF(timer, Transfers, drop);
    if (transfers->count)
        return;
    transfers->wants_drop = false;
    curl_multi_cleanup(transfers->multi);
    open_multi(transfers);
}

void transfers_drop_connections(Transfers *transfers) {
    transfers->wants_drop = true;
    loop_soon(transfers->loop, &transfers->drop);
}

Transfers *transfers_new(Loop *loop) {
    if (curl_global_init(CURL_GLOBAL_DEFAULT))
        abort();
    Transfers *transfers = NEW(Transfers);
    *transfers = (Transfers){.loop = loop, .drop.fire = on_drop, .start.fire = on_start};
    uv_timer_init(&loop->uv, &transfers->timer);
    open_multi(transfers);
    return transfers;
}

void transfers_set_parent(Transfers *transfers, const char *url) {
    free(transfers->parent_proxy);
    transfers->parent_proxy = url ? alloc_string(url) : NULL;
}

const char *transfers_parent(const Transfers *transfers) {
    return transfers->parent_proxy;
}

static void on_closed(uv_handle_t *handle) {
    free(OWNER_OF(handle, Transfers, timer));
}

void transfers_close(Transfers *transfers) {
    loop_cancel(transfers->loop, &transfers->drop);
    loop_cancel(transfers->loop, &transfers->start);
    curl_multi_cleanup(transfers->multi);
    free(transfers->parent_proxy);
    uv_close((uv_handle_t *)&transfers->timer, on_closed);
}

Loop *transfers_loop(const Transfers *transfers) {
    return transfers->loop;
}

void transfer_init(Transfer *transfer, Transfers *transfers, const char *url, bool may_use_parent,
                   int64_t connect_timeout) {
    CURL *easy = transfer->easy = curl_easy_init();
    if (!easy)
        abort();
    transfers->count++;
    transfer->transfers = transfers;
    transfer->via_parent = may_use_parent && transfers->parent_proxy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->error);
    curl_easy_setopt(easy, CURLOPT_URL, url);
    curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    /* Otherwise removing a handle waits for its name lookup. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
    /* The environment's proxy settings point at this very agent. */
    curl_easy_setopt(easy, CURLOPT_PROXY, transfer->via_parent ? transfers->parent_proxy : "");
    curl_easy_setopt(easy, CURLOPT_NOPROXY, "");
    curl_easy_setopt(easy, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
    /* With a directory of authorities, the bundle is read anew for each connection. */
    curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    if (tls_authorities_file())
        curl_easy_setopt(easy, CURLOPT_CAINFO, tls_authorities_file());
    curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, (long)connect_timeout);
    curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(easy, CURLOPT_TCP_KEEPIDLE, (long)(SOCKET_KEEPALIVE_IDLE / SECOND));
}

void transfer_start(Transfer *transfer) {
    if (curl_multi_add_handle(transfer->transfers->multi, transfer->easy))
        abort();
    transfer->added = true;
    timer_first(&transfer->transfers->loop->timers, &transfer->transfers->start);
}

void transfer_deinit(Transfer *transfer) {
    Transfers *transfers = transfer->transfers;
    if (transfer->added)
        curl_multi_remove_handle(transfers->multi, transfer->easy);
    curl_easy_cleanup(transfer->easy);
    if (--transfers->count == 0 && transfers->wants_drop)
        loop_soon(transfers->loop, &transfers->drop);
}

Failure transfer_parent_refusal(long status) {
    if (status == 407)
        return failure_of(502, "parent",
                          "The parent proxy wants another user name or password. "
                          "Check the parent-proxy setting.");
    return failure_of(502, "parent", "The parent proxy refused the connection with status %ld.",
                      status);
}

Failure transfer_failure(const Transfer *transfer, CURLcode result, const char *host) {
    long error = 0;
    long connect_status = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_OS_ERRNO, &error);
    curl_easy_getinfo(transfer->easy, CURLINFO_HTTP_CONNECTCODE, &connect_status);
    if (connect_status >= 300)
        return transfer_parent_refusal(connect_status);
    const char *next_hop = transfer->via_parent ? "the parent proxy" : host;
    const char *detail = transfer->error[0] ? transfer->error : curl_easy_strerror(result);
    switch (result) {
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_RESOLVE_PROXY:
        return failure_of(502, "dns", "Could not resolve the name of %s in DNS.", next_hop);
    case CURLE_COULDNT_CONNECT:
        return failure_of(502, "connect", "Could not connect to %s: %s.", next_hop,
                          error ? strerror((int)error) : "it cannot be reached");
    case CURLE_OPERATION_TIMEDOUT:
        return failure_of(504, "timeout", "Could not reach %s in time.", next_hop);
    case CURLE_GOT_NOTHING:
        return failure_of(502, "closed", "The connection to %s closed without a response.",
                          next_hop);
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CACERT_BADFILE:
    case CURLE_SSL_CONNECT_ERROR:
        return failure_of(502, "tls", "No secure connection to %s: %s.", host, detail);
    default:
        return failure_of(502, "bad-response", "The response from %s failed: %s.", host, detail);
    }
}
