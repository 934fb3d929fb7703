#include "host/proxy/tunnel.h"

#include "base/number.h"
#include "host/proxy/responses.h"
#include "host/sys/connect.h"
#include "host/sys/log.h"

typedef enum {
    TUNNEL_DIALLING,
    TUNNEL_UPGRADING, /* waiting for the origin's head */
    TUNNEL_OPEN,
    TUNNEL_DECLINED, /* the origin's response passes, but no further request may reach it */
} TunnelState;

typedef struct Tunnel Tunnel;

typedef struct {
    Tunnel *tunnel;
    Stream *stream;
    bool ended;
} Side;

struct Tunnel {
    Proxy *proxy;
    List member;
    TunnelState state;
    Side client;
    Side origin;
    Connect *dial;
    bool answered;
    char *host;
    bool secure;   /* an upgrade inside TLS */
    uid_t user;    /* the client's, once it has had enough to be noted */
    int64_t noted; /* bytes to the client */
    int64_t unnoted;
    Text request; /* for an upgrade */
    Text early;   /* from the client */
    Text head;    /* from the origin */
    Timer deadline;
};

bool tunnel_is_asked_for(const HttpRequest *http) {
    if (http_method_is(http, "CONNECT"))
        return true;
    /* A request that offers any other upgrade is as good without it. */
    const char *protocols = fields_get(&http->fields, "Upgrade");
    if (!protocols || span_is(span_of(protocols), "h2c"))
        return false;
    if (!http->minor_version || http->body_length != 0)
        return false;
    if (!http->intercepted && !span_starts(span_of(http->target), "http://"))
        return false;
    return fields_has_member(&http->fields, "Connection", "upgrade");
}

static Side *other_side(const Side *side) {
    Tunnel *tunnel = side->tunnel;
    return side == &tunnel->client ? &tunnel->origin : &tunnel->client;
}

static void close_within(Tunnel *tunnel, int64_t delay) {
    Loop *loop = tunnel->proxy->loop;
    timer_set_by(&loop->timers, &tunnel->deadline, loop_now(loop) + delay);
}

static void decline(Tunnel *tunnel) {
    tunnel->state = TUNNEL_DECLINED;
    stream_set_reading(tunnel->client.stream, true);
}

static void fail(Tunnel *tunnel, const Failure *failure) {
    if (!tunnel->answered)
        responses_write_failure(tunnel->client.stream, tunnel->proxy->loop, failure);
    stream_finish(tunnel->client.stream);
    if (tunnel->origin.stream)
        stream_close(tunnel->origin.stream);
    decline(tunnel);
    close_within(tunnel, CLIENT_LINGER_TIMEOUT);
}

static void abort_tunnel(Tunnel *tunnel) {
    connect_cancel(&tunnel->dial);
    if (tunnel->client.stream)
        stream_close(tunnel->client.stream);
    if (tunnel->origin.stream)
        stream_reset(tunnel->origin.stream);
}

static void on_deadline(Timer *timer) {
    Tunnel *tunnel = OWNER_OF(timer, Tunnel, deadline);
    if (tunnel->state == TUNNEL_UPGRADING && tunnel->client.stream)
        fail(tunnel, &(Failure){504, "timeout", "The origin was silent for too long a time."});
    else
        abort_tunnel(tunnel);
}

static void count_to_client(Tunnel *tunnel, size_t size) {
    tunnel->proxy->tunnelled += (int64_t)size;
    tunnel->unnoted += (int64_t)size;
    if (tunnel->unnoted < TUNNEL_NOTABLE)
        return;
    if (!tunnel->noted)
        tunnel->user = socket_remote_user(stream_socket(tunnel->client.stream));
    diagnostics_note_tunnelled(tunnel->proxy->diagnostics, tunnel->host, tunnel->user,
                               tunnel->unnoted);
    tunnel->noted += tunnel->unnoted;
    tunnel->unnoted = 0;
}

static void pass(Side *from, Span data) {
    Side *to = other_side(from);
    if (!to->stream)
        return;
    if (to == &from->tunnel->client)
        count_to_client(from->tunnel, data.size);
    stream_write_now(to->stream, data);
    if (stream_backlog(to->stream))
        stream_set_reading(from->stream, false);
}

static void open_both_ways(Tunnel *tunnel) {
    tunnel->state = TUNNEL_OPEN;
    stream_set_reading(tunnel->client.stream, true);
    pass(&tunnel->client, text_span(&tunnel->early));
    text_deinit(&tunnel->early);
    if (tunnel->client.ended)
        stream_finish(tunnel->origin.stream);
}

static void send_upgrade_head(Tunnel *tunnel, HttpResponse *response, Framing framing) {
    Fields *fields = &response->fields;
    Text out = {0};
    text_printf(&out, "HTTP/1.1 %d %s\r\n", response->status, response->reason);
    if (response->status == 101 && fields_get(fields, "Upgrade"))
        text_printf(&out, "Connection: Upgrade\r\nUpgrade: %s\r\n", fields_get(fields, "Upgrade"));
    if (response->status >= 200)
        text_add(&out, framing == FRAMING_CHUNKED
                           ? "Connection: close\r\nTransfer-Encoding: chunked\r\n"
                           : "Connection: close\r\n");
    fields_remove_hop_by_hop(fields);
    fields_write(fields, &out);
    text_printf(&out, "%s\r\n", responses_relay_fields);
    stream_write_copy(tunnel->client.stream, text_span(&out));
    text_deinit(&out);
}

static void read_upgrade_head(Tunnel *tunnel) {
    while (tunnel->state == TUNNEL_UPGRADING) {
        const char *end = memmem(tunnel->head.data, tunnel->head.size, "\r\n\r\n", 4);
        if (!end && tunnel->head.size < HEAD_SIZE_MAX)
            return;
        size_t size = end ? (size_t)(end - tunnel->head.data) + 4 : 0;
        HttpResponse response;
        Framing framing = FRAMING_NONE;
        int64_t length = 0;
        const char *error = http_response_parse(&response, (Span){tunnel->head.data, size});
        if (!error)
            error = http_response_framing(&response, false, &framing, &length);
        if (error) {
            Failure failure =
                failure_of(502, "bad-response", "The origin's response cannot be used: %s.", error);
            fail(tunnel, &failure);
        } else {
            send_upgrade_head(tunnel, &response, framing);
            text_drop_front(&tunnel->head, size);
        }
        if (!error && (response.status == 101 || response.status >= 200)) {
            loop_cancel(tunnel->proxy->loop, &tunnel->deadline);
            if (response.status == 101)
                open_both_ways(tunnel);
            else
                decline(tunnel);
            pass(&tunnel->origin, text_span(&tunnel->head));
            text_deinit(&tunnel->head);
        }
        http_response_deinit(&response);
    }
}

static void on_data(void *owner, Span data) {
    Side *side = owner;
    Tunnel *tunnel = side->tunnel;
    bool from_client = side == &tunnel->client;
    if (tunnel->state == TUNNEL_OPEN || (tunnel->state == TUNNEL_DECLINED && !from_client)) {
        pass(side, data);
    } else if (from_client && tunnel->state != TUNNEL_DECLINED) {
        text_add_span(&tunnel->early, data);
        stream_set_reading(side->stream, false);
    } else if (!from_client && tunnel->client.stream) {
        text_add_span(&tunnel->head, data);
        read_upgrade_head(tunnel);
    }
}

static void on_ended(void *owner) {
    Side *side = owner;
    Tunnel *tunnel = side->tunnel;
    Stream *other = other_side(side)->stream;
    side->ended = true;
    if (tunnel->state == TUNNEL_UPGRADING && side == &tunnel->origin && other)
        fail(tunnel,
             &(Failure){502, "closed", "The origin closed the connection without a response."});
    else if (other && tunnel->state >= TUNNEL_OPEN)
        stream_finish(other);
    if (tunnel->state == TUNNEL_DECLINED && side == &tunnel->client)
        close_within(tunnel, CLIENT_HALF_CLOSED_TIMEOUT);
}

static void on_drained(void *owner) {
    Stream *other = other_side(owner)->stream;
    if (other)
        stream_set_reading(other, true);
}

static void on_closed(void *owner) {
    Side *side = owner;
    Tunnel *tunnel = side->tunnel;
    Stream *other = other_side(side)->stream;
    bool insecure = stream_tls_failed(side->stream);
    side->stream = NULL;
    connect_cancel(&tunnel->dial);
    if (!other) {
        loop_cancel(tunnel->proxy->loop, &tunnel->deadline);
        list_remove(&tunnel->member);
        text_deinit(&tunnel->request);
        text_deinit(&tunnel->early);
        text_deinit(&tunnel->head);
        free(tunnel->host);
        free(tunnel);
    } else if (tunnel->state == TUNNEL_UPGRADING && side == &tunnel->origin) {
        fail(tunnel, insecure ? &(Failure){502, "tls",
                                           "No secure connection to the origin: its certificate or "
                                           "its TLS is not valid."}
                              : &(Failure){502, "closed", "The connection to the origin broke."});
    } else if (stream_backlog(other)) {
        stream_finish(other);
        stream_set_reading(other, true);
        close_within(tunnel, CLIENT_STALL_TIMEOUT);
    } else if (side->ended || tunnel->state != TUNNEL_OPEN) {
        stream_close(other);
    } else {
        stream_reset(other);
    }
}

static const StreamHandler handler = {on_data, on_ended, on_drained, on_closed};

static void secure_origin(Tunnel *tunnel) {
    TlsConfig *config = &tunnel->proxy->origin_tls;
    if (!config->context)
        tls_config_for_origins(config);
    SSL *ssl = stream_secure(tunnel->origin.stream, config, true);
    if (SSL_set1_host(ssl, tunnel->host) && SSL_set_tlsext_host_name(ssl, tunnel->host))
        stream_feed(tunnel->origin.stream, span_of(""));
    else
        stream_close(tunnel->origin.stream);
}

static void on_dialled(void *owner, int socket, const Failure *failure) {
    Tunnel *tunnel = owner;
    tunnel->dial = NULL;
    if (socket >= 0)
        tunnel->origin.stream =
            stream_adopt(tunnel->proxy->loop, socket, &handler, &tunnel->origin);
    if (!tunnel->origin.stream) {
        fail(tunnel,
             socket < 0 ? failure : &(Failure){502, "connect", "The connection broke at once."});
    } else if (tunnel->request.size) {
        tunnel->state = TUNNEL_UPGRADING;
        if (tunnel->secure)
            secure_origin(tunnel);
        stream_write_copy(tunnel->origin.stream, text_span(&tunnel->request));
        close_within(tunnel, tunnel->proxy->settings->origin_timeout);
    } else {
        if (!tunnel->answered)
            responses_write_established(tunnel->client.stream);
        open_both_ways(tunnel);
    }
}

static void write_upgrade_request(const HttpRequest *http, const Url *url, const Fields *fields,
                                  Text *out) {
    text_printf(out, "%s ", http->method);
    url_write_path(url, out);
    text_add(out, " HTTP/1.1\r\n");
    fields_write(fields, out);
    text_printf(out, "Connection: Upgrade\r\nUpgrade: %s\r\n\r\n",
                fields_get(&http->fields, "Upgrade"));
}

void tunnel_open(Proxy *proxy, Stream *client, const HttpRequest *http, Span early,
                 TunnelStart start) {
    Tunnel *tunnel = NEW(Tunnel);
    tunnel->proxy = proxy;
    tunnel->client = (Side){tunnel, client, start == TUNNEL_HALF_CLOSED};
    tunnel->answered = start == TUNNEL_ANSWERED;
    tunnel->origin = (Side){.tunnel = tunnel};
    tunnel->deadline.fire = on_deadline;
    list_append(&proxy->tunnels, &tunnel->member);
    text_add_span(&tunnel->early, early);
    stream_hand_over(client, &handler, &tunnel->client);
    if (proxy->settings->log_urls)
        log_line("%s %s", http->method, http->target);

    bool is_connect = http_method_is(http, "CONNECT");
    Url url;
    const char *error = is_connect ? url_parse_authority(&url, span_of(http->target), -1)
                                   : url_parse(&url, span_of(http->target));
    Failure failure = {0};
    if (error)
        failure = failure_of(400, "bad-request", "The destination cannot be used: %s.", error);
    if (error || !node_admit_tunnel(proxy->node, http, &failure)) {
        fail(tunnel, &failure);
        return;
    }
    tunnel->secure = url.secure;
    tunnel->host = span_copy(url_bare_host(&url));
    Fields fields = {0};
    node_forwarded_fields(proxy->node, http, &url, &fields);
    if (!is_connect)
        write_upgrade_request(http, &url, &fields, &tunnel->request);
    tunnel->dial =
        connect_start(proxy->multi, url.host, url.port, &fields,
                      min64(CONNECT_TIMEOUT, proxy->settings->origin_timeout), on_dialled, tunnel);
    fields_deinit(&fields);
}

void tunnels_close(Proxy *proxy) {
    LIST_EACH (tunnel, &proxy->tunnels, Tunnel, member)
        abort_tunnel(tunnel);
}
