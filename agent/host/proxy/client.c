#include "host/proxy/client.h"

#include "base/number.h"
#include "host/proxy/intercept.h"
#include "host/proxy/origin.h"
#include "host/proxy/request_parser.h"
#include "host/proxy/responses.h"
#include "host/proxy/tunnel.h"
#include "host/sys/log.h"

#include <stdio.h>

typedef enum {
    CLIENT_IDLE,
    CLIENT_HEAD,    /* a request has begun to arrive */
    CLIENT_BUSY,    /* the node has it */
    CLIENT_CLOSING, /* all is said; what the client still sends is dropped, lest it get a reset */
} ClientState;

/* A request that the node has. */
typedef struct {
    Request *request;
    char *log_line;
    int minor_version;
    bool keep_alive;
    bool is_plain_get;
} Turn;

typedef struct {
    Proxy *proxy;
    List member;
    Stream *stream;
    char *secure_authority; /* if it came by CONNECT to a listed host */
    ClientState state;
    Text input;
    bool ended; /* the client will send no more */
    bool has_asked;
    bool pipelines;
    int64_t active_at;
    RequestParser parser;
    Turn turn;
    Turn queue[PIPELINE_AHEAD]; /* pipelined requests that are getting ready */
    size_t queued;
    RequestBody *body;
    bool head_sent;
    Framing framing;
    bool resets; /* when all is written */
    Timer step;
    Timer watchdog;
} Client;

static Loop *loop_of(const Client *client) {
    return client->proxy->loop;
}

static void forget_turn(Turn *turn) {
    if (turn->request)
        request_abort(turn->request);
    free(turn->log_line);
    *turn = (Turn){0};
}

static void forget_request(Client *client) {
    forget_turn(&client->turn);
    if (client->body)
        request_body_leave(&client->body, &client->body->client);
}

static void forget_all(Client *client) {
    forget_request(client);
    while (client->queued)
        forget_turn(&client->queue[--client->queued]);
}

static void client_free(void *owner) {
    Client *client = owner;
    forget_all(client);
    loop_cancel(loop_of(client), &client->step);
    loop_cancel(loop_of(client), &client->watchdog);
    list_remove(&client->member);
    text_deinit(&client->input);
    free(client->secure_authority);
    free(client);
}

static bool awaits_body(const Client *client) {
    return client->state == CLIENT_BUSY && client->parser.body_follows &&
           client->body->bytes.size < REQUEST_BODY_BACKLOG_MAX;
}

static int64_t deadline_of(const Client *client) {
    int64_t timeout = client->proxy->settings->client_timeout;
    int64_t last = max64(client->active_at, stream_written_at(client->stream));
    if (stream_backlog(client->stream))
        return last + CLIENT_STALL_TIMEOUT;
    switch (client->state) {
    case CLIENT_IDLE:
        return last + (client->has_asked ? CLIENT_IDLE_TIMEOUT : timeout);
    case CLIENT_HEAD:
        return client->active_at + timeout;
    case CLIENT_CLOSING:
        return last + CLIENT_LINGER_TIMEOUT;
    case CLIENT_BUSY:
        break;
    }
    /* A client that has left and one that has only closed its own direction look alike. */
    if (client->ended)
        return last + CLIENT_HALF_CLOSED_TIMEOUT;
    return awaits_body(client) ? last + timeout * CLIENT_BODY_TIMEOUT_FACTOR : ENDLESS;
}

static void watch(Client *client) {
    int64_t deadline = deadline_of(client);
    if (deadline != ENDLESS)
        timer_set_by(&loop_of(client)->timers, &client->watchdog, deadline);
}

static void enter(Client *client, ClientState state) {
    client->state = state;
    client->active_at = loop_now(loop_of(client));
    loop_soon(loop_of(client), &client->step);
}

/* Closes after what is written. Where only the close would end the body, it must be a reset. */
static void close_after_writing(Client *client, bool cut_short) {
    forget_all(client);
    enter(client, CLIENT_CLOSING);
    client->resets = cut_short && client->framing == FRAMING_CLOSE;
    if (!client->resets)
        stream_finish(client->stream);
    else if (!stream_backlog(client->stream))
        stream_reset(client->stream);
}

static void refuse(Client *client, Failure failure) {
    bool too_late = client->state == CLIENT_BUSY && client->head_sent;
    if (!too_late)
        responses_write_failure(client->stream, loop_of(client), &failure);
    close_after_writing(client, too_late);
}

static void on_watchdog(Timer *timer) {
    Client *client = OWNER_OF(timer, Client, watchdog);
    if (deadline_of(client) > loop_now(loop_of(client)))
        watch(client);
    else if (!stream_backlog(client->stream) &&
             (client->state == CLIENT_HEAD || awaits_body(client)))
        refuse(client, failure_of(408, "slow-request", "The request did not arrive in time."));
    else if (client->state == CLIENT_BUSY || stream_backlog(client->stream))
        stream_reset(client->stream);
    else
        stream_close(client->stream);
}

/* Inside TLS, gives the request its whole URL. False if it is for another host than the TLS is:
 * the answer of one must never be kept under the name of another. */
static bool place_request(const Client *client, HttpRequest *http) {
    if (!client->secure_authority)
        return true;
    const char *host = fields_get(&http->fields, "Host");
    Url connected;
    Url named;
    url_parse_authority(&connected, span_of(client->secure_authority), 443);
    if (http->target[0] != '/' || http_method_is(http, "CONNECT"))
        return false;
    if (host &&
        (url_parse_authority(&named, span_of(host), 443) || !url_same_origin(&named, &connected)))
        return false;
    char *target =
        string_printf("https://%s%s", host ? host : client->secure_authority, http->target);
    free(http->target);
    http->target = target;
    http->intercepted = true;
    return true;
}

static bool is_plain_get(const HttpRequest *http) {
    Url url;
    if (!http_method_is(http, "GET") || http->has_body)
        return false;
    return !tunnel_is_asked_for(http) && !url_parse(&url, span_of(http->target));
}

static Turn hand_to_node(Client *client, RequestParser *parser, RequestBody *body) {
    HttpRequest *http = &parser->request;
    Turn turn = {NULL, NULL, http->minor_version, parser->keep_alive, is_plain_get(http)};
    diagnostics_note_request(client->proxy->diagnostics, &http->fields);
    if (client->proxy->settings->log_urls)
        turn.log_line = string_printf("%s %s", http->method, http->target);
    turn.request = request_begin(client->proxy->node, http, client, body);
    return turn;
}

static void take_turn(Client *client, Turn turn) {
    client->turn = turn;
    client->head_sent = false;
    client->has_asked = true;
    if (client->pipelines && turn.is_plain_get)
        request_set_queued(turn.request, 0);
    enter(client, CLIENT_BUSY);
}

/* RFC 9112, 9.3.2: safe requests may be worked on side by side. That spares apt a round trip for
 * each package, and gives the agents time to agree on who fetches it. */
static void read_ahead(Client *client) {
    while (client->state == CLIENT_BUSY && client->input.size && client->queued < PIPELINE_AHEAD) {
        const Turn *last = client->queued ? &client->queue[client->queued - 1] : &client->turn;
        if (!last->is_plain_get || !last->keep_alive)
            return;
        RequestParser parser = {0};
        Span input = {client->input.data,
                      (size_t)min64((int64_t)client->input.size, PIPELINE_HEAD_SIZE_MAX)};
        size_t used = 0;
        bool fits = request_parser_head(&parser, input, &used) == PARSE_DONE &&
                    place_request(client, &parser.request) && is_plain_get(&parser.request);
        if (!fits) {
            http_request_deinit(&parser.request);
            return;
        }
        text_drop_front(&client->input, used);
        Turn turn = hand_to_node(client, &parser, NULL);
        client->queue[client->queued++] = turn;
        client->pipelines = true;
        request_set_queued(turn.request, client->queued);
    }
}

static void advance_queue(Client *client) {
    take_turn(client, client->queue[0]);
    memmove(client->queue, client->queue + 1, --client->queued * sizeof(Turn));
    for (size_t i = 0; i < client->queued; i++)
        request_set_queued(client->queue[i].request, i + 1);
}

static void begin_request(Client *client, HttpRequest *http) {
    if (http->target[0] == '/' || http->target[0] == '*') {
        Text response = {0};
        client->proxy->answer(client->proxy->owner, http, &response);
        stream_write_copy(client->stream, text_span(&response));
        text_deinit(&response);
        close_after_writing(client, false);
        return;
    }
    Url url;
    const char *error = url_parse(&url, span_of(http->target));
    if (error) {
        refuse(client, failure_of(400, "bad-request", "The URL cannot be used: %s.", error));
        return;
    }
    if (http->has_body) {
        client->body = NEW(RequestBody);
        *client->body =
            (RequestBody){.complete = !client->parser.body_follows, .client = &client->step};
    }
    take_turn(client, hand_to_node(client, &client->parser, client->body));
}

static InterceptDone take_over;

/* False if the connection has become a tunnel, and the client is gone. */
static bool read_head(Client *client) {
    /* RFC 9112, 2.2: some clients end a body with an extra line. */
    if (client->state == CLIENT_IDLE && client->input.size)
        text_drop_front(&client->input, strspn(client->input.data, "\r\n"));
    if (client->state == CLIENT_IDLE && client->input.size) {
        client->parser = (RequestParser){0};
        client->state = CLIENT_HEAD;
        client->active_at = loop_now(loop_of(client));
    }
    size_t used = 0;
    ParseResult result = PARSE_MORE;
    if (client->state == CLIENT_HEAD)
        result = request_parser_head(&client->parser, text_span(&client->input), &used);
    if (result == PARSE_FAILED)
        refuse(client, client->parser.failure);
    else if (result == PARSE_MORE && client->ended)
        close_after_writing(client, false);
    if (result != PARSE_DONE)
        return true;
    text_drop_front(&client->input, used);
    HttpRequest *http = &client->parser.request;
    Span early = text_span(&client->input);
    bool is_placed = place_request(client, http);
    bool is_tunnel = is_placed && tunnel_is_asked_for(http);
    if (is_tunnel)
        diagnostics_note_request(client->proxy->diagnostics, &http->fields);
    if (!is_placed)
        refuse(client,
               failure_of(421, "bad-request",
                          "The request is not for the host that this connection was made to."));
    else if (!is_tunnel)
        begin_request(client, http);
    else if (client->ended ||
             !intercept_begin(client->proxy, client->stream, http, early, take_over))
        tunnel_open(client->proxy, client->stream, http, early,
                    client->ended ? TUNNEL_HALF_CLOSED : TUNNEL_NEW);
    http_request_deinit(http);
    if (is_tunnel)
        client_free(client);
    return !is_tunnel;
}

static void read_body(Client *client) {
    RequestBody *body = client->body;
    size_t used = 0;
    ParseResult result = PARSE_MORE;
    if (client->input.size)
        result =
            request_parser_body(&client->parser, text_span(&client->input), &used, &body->bytes);
    text_drop_front(&client->input, used);
    client->active_at = loop_now(loop_of(client));
    body->complete = result == PARSE_DONE;
    if (result == PARSE_FAILED)
        refuse(client, client->parser.failure);
    else if (result == PARSE_MORE && client->ended)
        refuse(client, failure_of(400, "bad-request", "The request's body was cut off."));
    else if (body->origin && used)
        loop_soon(loop_of(client), body->origin);
}

static void on_step(Timer *timer) {
    Client *client = OWNER_OF(timer, Client, step);
    bool between_requests = client->state == CLIENT_IDLE || client->state == CLIENT_HEAD;
    if (between_requests && stream_backlog(client->stream) < CLIENT_BACKLOG_MAX) {
        if (client->queued)
            advance_queue(client);
        else if (!read_head(client))
            return;
    }
    read_ahead(client);
    if (awaits_body(client))
        read_body(client);
    if (client->state == CLIENT_CLOSING ||
        (!client->input.size && client->input.capacity > 4 * KIB))
        text_deinit(&client->input);
    stream_set_reading(client->stream, client->input.size < HEAD_SIZE_MAX);
    watch(client);
}

static void on_data(void *owner, Span data) {
    Client *client = owner;
    if (client->state == CLIENT_CLOSING)
        return;
    text_add_span(&client->input, data);
    if (client->input.size >= HEAD_SIZE_MAX)
        stream_set_reading(client->stream, false);
    loop_soon(loop_of(client), &client->step);
}

static void on_ended(void *owner) {
    Client *client = owner;
    client->ended = true;
    client->active_at = loop_now(loop_of(client));
    loop_soon(loop_of(client), &client->step);
}

static void on_drained(void *owner) {
    Client *client = owner;
    if (client->resets)
        stream_reset(client->stream);
    else if (client->turn.request)
        request_resume(client->turn.request);
    else if (client->input.size || client->queued || client->ended)
        loop_soon(loop_of(client), &client->step);
    watch(client);
}

static const StreamHandler stream_handler = {on_data, on_ended, on_drained, client_free};

static Client *client_new(Proxy *proxy) {
    Client *client = NEW(Client);
    client->proxy = proxy;
    client->step.fire = on_step;
    client->watchdog.fire = on_watchdog;
    list_append(&proxy->clients, &client->member);
    return client;
}

void client_accept(void *context, uv_stream_t *server) {
    Proxy *proxy = context;
    Client *client = client_new(proxy);
    client->stream = stream_accept(proxy->loop, server, &stream_handler, client);
    if (client->stream)
        watch(client);
    else
        client_free(client);
}

static void take_over(Proxy *proxy, Stream *stream, const char *authority, Span data) {
    Client *client = client_new(proxy);
    client->stream = stream;
    client->secure_authority = alloc_string(authority);
    stream_hand_over(stream, &stream_handler, client);
    on_data(client, data);
}

void clients_close(Proxy *proxy) {
    LIST_EACH (client, &proxy->clients, Client, member) {
        if (client->state == CLIENT_BUSY)
            stream_reset(client->stream);
        stream_close(client->stream);
        forget_all(client);
        client->state = CLIENT_CLOSING;
    }
}

static void write_status_line(Text *out, int status, const char *reason) {
    text_add(out, "HTTP/1.1 ");
    text_add_number(out, status);
    text_add_char(out, ' ');
    text_add(out, reason);
    text_add(out, "\r\n");
}

static void send_interim(void *owner, const HttpResponse *response) {
    Client *client = owner;
    if (!client->turn.minor_version)
        return;
    Text out = {0};
    write_status_line(&out, response->status, response->reason);
    fields_write(&response->fields, &out);
    text_add(&out, "\r\n");
    stream_write_copy(client->stream, text_span(&out));
    text_deinit(&out);
}

static void log_request(const Client *client, const ReplyHead *head) {
    Span outcome = span_of("");
    for (Span rest = head->fields; rest.size;) {
        Span line = span_cut(&rest, '\r');
        if (span_starts(line, "Cache-Status: "))
            outcome = span_from(line, strlen("Cache-Status: "));
        rest = span_from(rest, 1);
    }
    log_line("%s %d (%.*s)", client->turn.log_line, head->status, (int)outcome.size, outcome.data);
}

static void send_head(void *owner, const ReplyHead *head) {
    Client *client = owner;
    client->head_sent = true;
    client->framing = !head->has_body              ? FRAMING_NONE
                      : head->length != ENDLESS    ? FRAMING_LENGTH
                      : client->turn.minor_version ? FRAMING_CHUNKED
                                                   : FRAMING_CLOSE;
    /* An origin that answers before the body is in will not read the rest of it. */
    if (client->framing == FRAMING_CLOSE || client->parser.body_follows)
        client->turn.keep_alive = false;
    Text out = {0};
    text_reserve(&out, head->fields.size + 128);
    write_status_line(&out, head->status, head->reason);
    text_add_span(&out, head->fields);
    if (head->length != ENDLESS) {
        text_add(&out, "Content-Length: ");
        text_add_number(&out, head->length);
        text_add(&out, "\r\n");
    } else if (client->framing == FRAMING_CHUNKED) {
        text_add(&out, "Transfer-Encoding: chunked\r\n");
    }
    if (!client->turn.keep_alive)
        text_add(&out, "Connection: close\r\n");
    else if (!client->turn.minor_version)
        text_add(&out, "Connection: keep-alive\r\n");
    text_add(&out, "\r\n");
    stream_write_copy(client->stream, text_span(&out));
    text_deinit(&out);
    if (client->turn.log_line)
        log_request(client, head);
}

static bool send_body(void *owner, Slice data) {
    Client *client = owner;
    bool chunked = client->framing == FRAMING_CHUNKED;
    if (chunked) {
        char size[24];
        snprintf(size, sizeof size, "%zx\r\n", data.size);
        stream_write_copy(client->stream, span_of(size));
    }
    stream_write(client->stream, data);
    if (chunked)
        stream_write_copy(client->stream, span_of("\r\n"));
    watch(client);
    return stream_backlog(client->stream) < CLIENT_BACKLOG_MAX &&
           !stream_is_closing(client->stream);
}

static void send_end(void *owner, bool whole) {
    Client *client = owner;
    client->turn.request = NULL;
    if (whole && client->framing == FRAMING_CHUNKED)
        stream_write_copy(client->stream, span_of("0\r\n\r\n"));
    if (!whole || !client->turn.keep_alive) {
        close_after_writing(client, !whole);
        return;
    }
    forget_request(client);
    enter(client, CLIENT_IDLE);
}

const ClientPort client_port = {send_interim, send_head, send_body, send_end};
