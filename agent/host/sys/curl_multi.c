#include "host/sys/curl_multi.h"

#include "base/limits.h"
#include "host/sys/tls.h"

struct Multi {
    Loop *loop;
    CURLM *handle;
    char *parent_proxy;
    uv_timer_t timer;
    size_t count;
    bool wants_drop;
    Timer drop;
    Timer start;
};

typedef struct {
    uv_poll_t poll;
    Multi *multi;
    curl_socket_t socket;
} Watch;

static void act(Multi *multi, curl_socket_t socket, int events) {
    int count = 0;
    curl_multi_socket_action(multi->handle, socket, events, &count);
    for (CURLMsg *message; (message = curl_multi_info_read(multi->handle, &count));) {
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
    act(watch->multi, watch->socket,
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
    Multi *multi = context;
    Watch *watch = assigned;
    if (what == CURL_POLL_REMOVE) {
        if (watch)
            uv_close((uv_handle_t *)&watch->poll, on_watch_closed);
        return 0;
    }
    if (!watch) {
        watch = NEW(Watch);
        *watch = (Watch){.multi = multi, .socket = socket};
        if (uv_poll_init_socket(&multi->loop->uv, &watch->poll, socket)) {
            free(watch);
            return 0;
        }
        curl_multi_assign(multi->handle, socket, watch);
    }
    uv_poll_start(&watch->poll,
                  (what & CURL_POLL_IN ? UV_READABLE : 0) |
                      (what & CURL_POLL_OUT ? UV_WRITABLE : 0),
                  on_ready);
    return 0;
}

static void on_timeout(uv_timer_t *timer) {
    act(OWNER_OF(timer, Multi, timer), CURL_SOCKET_TIMEOUT, 0);
}

static void on_start(Timer *timer) {
    act(OWNER_OF(timer, Multi, start), CURL_SOCKET_TIMEOUT, 0);
}

static int on_timer_change(CURLM *handle, long delay, void *context) {
    (void)handle;
    Multi *multi = context;
    /* libuv's clock is coarser than libcurl's, which would otherwise be woken too early. */
    if (delay < 0)
        uv_timer_stop(&multi->timer);
    else
        uv_timer_start(&multi->timer, on_timeout, delay ? (uint64_t)delay + 1 : 0, 0);
    return 0;
}

static void open_multi(Multi *multi) {
    CURLM *handle = multi->handle = curl_multi_init();
    if (!handle)
        abort();
    curl_multi_setopt(handle, CURLMOPT_SOCKETFUNCTION, on_socket);
    curl_multi_setopt(handle, CURLMOPT_SOCKETDATA, multi);
    curl_multi_setopt(handle, CURLMOPT_TIMERFUNCTION, on_timer_change);
    curl_multi_setopt(handle, CURLMOPT_TIMERDATA, multi);
    /* A paused HTTP/2 stream would buffer 32 MiB while its siblings run. */
    curl_multi_setopt(handle, CURLMOPT_PIPELINING, CURLPIPE_NOTHING);
    /* The default shrinks the pool to a multiple of the transfers under way. */
    curl_multi_setopt(handle, CURLMOPT_MAXCONNECTS, (long)ORIGIN_CONNECTIONS_KEPT);
}

static void on_drop(Timer *timer) {
    Multi *multi = OWNER_OF(timer, Multi, drop);
    if (multi->count)
        return;
    multi->wants_drop = false;
    curl_multi_cleanup(multi->handle);
    open_multi(multi);
}

void multi_drop_connections(Multi *multi) {
    multi->wants_drop = true;
    loop_soon(multi->loop, &multi->drop);
}

Multi *multi_new(Loop *loop) {
    if (curl_global_init(CURL_GLOBAL_DEFAULT))
        abort();
    Multi *multi = NEW(Multi);
    *multi = (Multi){.loop = loop, .drop.fire = on_drop, .start.fire = on_start};
    uv_timer_init(&loop->uv, &multi->timer);
    open_multi(multi);
    return multi;
}

void multi_set_parent(Multi *multi, const char *url) {
    free(multi->parent_proxy);
    multi->parent_proxy = url ? alloc_string(url) : NULL;
}

const char *multi_parent(const Multi *multi) {
    return multi->parent_proxy;
}

static void on_closed(uv_handle_t *handle) {
    free(OWNER_OF(handle, Multi, timer));
}

void multi_close(Multi *multi) {
    loop_cancel(multi->loop, &multi->drop);
    loop_cancel(multi->loop, &multi->start);
    curl_multi_cleanup(multi->handle);
    free(multi->parent_proxy);
    uv_close((uv_handle_t *)&multi->timer, on_closed);
}

Loop *multi_loop(const Multi *multi) {
    return multi->loop;
}

void transfer_init(Transfer *transfer, Multi *multi, const char *url, bool may_use_parent,
                   int64_t connect_timeout) {
    CURL *easy = transfer->easy = curl_easy_init();
    if (!easy)
        abort();
    multi->count++;
    transfer->multi = multi;
    transfer->via_parent = may_use_parent && multi->parent_proxy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->error);
    curl_easy_setopt(easy, CURLOPT_URL, url);
    curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    /* Otherwise removing a handle waits for its name lookup. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
    /* The environment's proxy settings point at this very agent. */
    curl_easy_setopt(easy, CURLOPT_PROXY, transfer->via_parent ? multi->parent_proxy : "");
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
    if (curl_multi_add_handle(transfer->multi->handle, transfer->easy))
        abort();
    transfer->added = true;
    timer_first(&transfer->multi->loop->timers, &transfer->multi->start);
}

void transfer_deinit(Transfer *transfer) {
    Multi *multi = transfer->multi;
    if (transfer->added)
        curl_multi_remove_handle(multi->handle, transfer->easy);
    curl_easy_cleanup(transfer->easy);
    if (--multi->count == 0 && multi->wants_drop)
        loop_soon(multi->loop, &multi->drop);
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
