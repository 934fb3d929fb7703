#include "host/proxy/origin.h"

#include "base/limits.h"
#include "base/number.h"

typedef enum {
    CALL_HEAD,
    CALL_BODY,
    CALL_ENDED
} CallState;

typedef struct {
    Transfer transfer;
    const Origin *origin;
    Loop *loop;
    OriginFetch *fetch;
    char *host;
    bool answers_head;
    struct curl_slist *fields;
    RequestBody *body;
    CallState state;
    Text head;
    size_t interims;
    Failure failure;
    bool wants_pause;
    bool receiving_paused;
    bool sending_paused;
    int64_t active_at;
    /* libcurl is not to be touched from inside its callbacks, so every change waits for this. */
    Timer step;
    Timer watchdog;
} Call;

void request_body_leave(RequestBody **body, Timer **side) {
    *side = NULL;
    if (!(*body)->client && !(*body)->origin) {
        text_deinit(&(*body)->bytes);
        free(*body);
    }
    *body = NULL;
}

static void end(Call *call, Failure failure) {
    if (call->state != CALL_ENDED)
        call->failure = failure;
    call->state = CALL_ENDED;
    loop_soon(call->loop, &call->step);
}

static void complete(Call *call) {
    OriginFetch *fetch = call->fetch;
    Failure failure = call->failure;
    transfer_deinit(&call->transfer);
    loop_cancel(call->loop, &call->step);
    loop_cancel(call->loop, &call->watchdog);
    if (call->body)
        request_body_leave(&call->body, &call->body->origin);
    curl_slist_free_all(call->fields);
    text_deinit(&call->head);
    free(call->host);
    free(call);
    origin_fetch_on_end(fetch, failure.status ? &failure : NULL);
}

static void refuse(Call *call, const char *cause) {
    end(call, failure_of(502, "bad-response", "The response from %s cannot be used: %s.",
                         call->host, cause));
}

static void on_done(Transfer *transfer, CURLcode result) {
    Call *call = OWNER_OF(transfer, Call, transfer);
    if (result != CURLE_OK)
        end(call, transfer_failure(transfer, result, call->host));
    else if (call->state == CALL_HEAD) /* libcurl counts this a success */
        refuse(call, "it was cut off in its head");
    else
        end(call, (Failure){0});
    complete(call);
}

static bool is_from_local_address(const Call *call) {
    char *address = NULL;
    curl_easy_getinfo(call->transfer.easy, CURLINFO_PRIMARY_IP, &address);
    if (call->transfer.via_parent || !address)
        return false;
    return host_is_local(span_of(address)) ||
           networks_is_private_to_host(call->origin->networks, address);
}

static void deliver_head(Call *call, OriginHead *head) {
    int status = head->response.status;
    const char *error = NULL;
    if (status == 101) {
        refuse(call, "it switches protocols unasked");
    } else if (status < 200 && ++call->interims > INTERIM_COUNT_MAX) {
        refuse(call, "its interim responses do not end");
    } else if (status < 200) {
        origin_fetch_on_interim(call->fetch, &head->response);
    } else if (status == 407 && call->transfer.via_parent) {
        end(call, transfer_parent_refusal(status));
    } else if ((error = http_response_framing(&head->response, call->answers_head, &head->framing,
                                              &head->length))) {
        refuse(call, error);
    } else {
        call->state = CALL_BODY;
        head->local_address = is_from_local_address(call);
        if (!head->local_address)
            diagnostics_note_response(call->origin->diagnostics, call->host, &head->response.fields,
                                      env_wall(&call->loop->env));
        origin_fetch_on_head(call->fetch, head);
    }
}

static size_t on_header_line(char *data, size_t unit, size_t count, void *context) {
    Call *call = context;
    Span line = {data, unit * count};
    call->active_at = loop_now(call->loop);
    if (call->state == CALL_HEAD && (span_is(line, "\r\n") || span_is(line, "\n"))) {
        OriginHead head = {0};
        const char *error = http_response_parse(&head.response, text_span(&call->head));
        text_deinit(&call->head);
        if (error)
            refuse(call, error);
        else
            deliver_head(call, &head);
        http_response_deinit(&head.response);
    } else if (call->state == CALL_HEAD) {
        text_add_span(&call->head, line);
        if (call->head.size > HEAD_SIZE_MAX)
            refuse(call, "its head is larger than 128 KiB");
    }
    return call->state == CALL_ENDED ? 0 : line.size;
}

static size_t on_body(char *data, size_t unit, size_t count, void *context) {
    Call *call = context;
    size_t size = unit * count;
    if (call->state == CALL_HEAD)
        refuse(call, "its head is malformed");
    if (call->state == CALL_ENDED)
        return CURL_WRITEFUNC_ERROR;
    call->active_at = loop_now(call->loop);
    call->receiving_paused = call->wants_pause;
    if (call->wants_pause)
        return CURL_WRITEFUNC_PAUSE;
    if (size)
        origin_fetch_on_data(call->fetch, (const uint8_t *)data, size);
    return size;
}

static size_t on_body_wanted(char *buffer, size_t unit, size_t count, void *context) {
    Call *call = context;
    RequestBody *body = call->body;
    size_t size = (size_t)min64((int64_t)(unit * count), (int64_t)body->bytes.size);
    call->active_at = loop_now(call->loop);
    if (!size && body->complete)
        return 0;
    call->sending_paused = !size;
    if (!size)
        return CURL_READFUNC_PAUSE;
    memcpy(buffer, body->bytes.data, size);
    text_drop_front(&body->bytes, size);
    if (body->client)
        loop_soon(call->loop, body->client);
    return size;
}

static void on_step(Timer *timer) {
    Call *call = OWNER_OF(timer, Call, step);
    if (call->state == CALL_ENDED) {
        complete(call);
        return;
    }
    if (!call->transfer.added)
        transfer_start(&call->transfer);
    bool receive = call->receiving_paused && !call->wants_pause;
    bool send = call->sending_paused && (call->body->bytes.size || call->body->complete);
    if (!receive && !send)
        return;
    call->receiving_paused &= !receive;
    call->sending_paused &= !send;
    call->active_at = loop_now(call->loop);
    /* This calls on_body at once, and a failure in there shows only here. */
    CURLcode result =
        curl_easy_pause(call->transfer.easy, (call->receiving_paused ? CURLPAUSE_RECV : 0) |
                                                 (call->sending_paused ? CURLPAUSE_SEND : 0));
    if (result != CURLE_OK)
        end(call, transfer_failure(&call->transfer, result, call->host));
}

static void on_watchdog(Timer *timer) {
    Call *call = OWNER_OF(timer, Call, watchdog);
    if (call->receiving_paused || call->sending_paused)
        call->active_at = loop_now(call->loop);
    int64_t left = call->active_at + call->origin->settings->origin_timeout - loop_now(call->loop);
    if (left > 0)
        loop_after(call->loop, timer, left);
    else
        end(call, failure_of(504, "timeout", "%s was silent for too long a time.", call->host));
}

static void add_line(Call *call, const char *line) {
    call->fields = curl_slist_append(call->fields, line);
    if (!call->fields)
        abort();
}

static void set_fields(Call *call, const Fields *fields) {
    Text line = {0};
    for (size_t i = 0; i < fields->count; i++) {
        const Field *field = &fields->items[i];
        text_truncate(&line, 0);
        text_add_span(&line, field->name);
        text_add(&line, field->value.size ? ": " : ";"); /* libcurl's spelling of an empty value */
        text_add_span(&line, field->value);
        add_line(call, line.data);
    }
    text_deinit(&line);
    /* libcurl would add these. */
    if (!fields_get(fields, "Accept"))
        add_line(call, "Accept:");
    if (!fields_get(fields, "Expect"))
        add_line(call, "Expect:");
    add_line(call, "Proxy-Connection:");
    curl_easy_setopt(call->transfer.easy, CURLOPT_HTTPHEADER, call->fields);
    /* These schemes sign a connection in, and the next user must not inherit it. */
    Span credentials = span_of(fields_get(fields, "Authorization"));
    if (span_starts(credentials, "NTLM") || span_starts(credentials, "Negotiate"))
        curl_easy_setopt(call->transfer.easy, CURLOPT_FORBID_REUSE, 1L);
}

/* The target goes out byte for byte, where libcurl would rewrite a URL's path. */
static void set_target(Call *call, const OriginRequest *request) {
    const Url *url = request->url;
    Text target = {0};
    if (call->transfer.via_parent && !url->secure) {
        text_add(&target, "http://");
        text_add_span(&target, url->authority);
    }
    if (url->path.size || strcmp(request->method, "OPTIONS") != 0)
        url_write_path(url, &target);
    /* RFC 9112, 3.2.4 */
    curl_easy_setopt(call->transfer.easy, CURLOPT_REQUEST_TARGET, target.size ? target.data : "*");
    text_deinit(&target);
}

static void set_method(Call *call, const OriginRequest *request) {
    CURL *easy = call->transfer.easy;
    call->answers_head = strcmp(request->method, "HEAD") == 0;
    if (call->answers_head) {
        curl_easy_setopt(easy, CURLOPT_NOBODY, 1L);
        return;
    }
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, request->method);
    /* When a kept connection turns out dead, libcurl sends the request again. */
    if (request->body || !http_method_is_idempotent(request->method))
        curl_easy_setopt(easy, CURLOPT_FRESH_CONNECT, 1L);
    if (!request->body)
        return;
    call->body = request->body;
    call->body->origin = &call->step;
    curl_easy_setopt(easy, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(easy, CURLOPT_READFUNCTION, on_body_wanted);
    curl_easy_setopt(easy, CURLOPT_READDATA, call);
    if (request->body_length != ENDLESS)
        curl_easy_setopt(easy, CURLOPT_INFILESIZE_LARGE, (curl_off_t)request->body_length);
}

/* Called for each address that the name has led to, so no answer of DNS gets round it. */
static curl_socket_t open_if_public(void *context, curlsocktype purpose, struct curl_sockaddr *to) {
    (void)purpose;
    const Origin *origin = context;
    const Strings *allowed = &origin->settings->fetch_allow;
    bool may = address_is_public(&to->addr) &&
               !interfaces_by_address(&origin->networks->interfaces, &to->addr);
    for (size_t i = 0; i < allowed->count; i++)
        may |= address_is_in(&to->addr, allowed->items[i]);
    return may ? socket(to->family, to->socktype | SOCK_CLOEXEC, to->protocol) : CURL_SOCKET_BAD;
}

static void guard_destination(Call *call, const Url *url) {
    const Strings *allowed = &call->origin->settings->fetch_allow;
    for (size_t i = 0; i < allowed->count; i++) {
        if (!strpbrk(allowed->items[i], ":/") &&
            ascii_is_letter(strchr(allowed->items[i], '\0')[-1]) &&
            host_is_within(url_bare_host(url), allowed->items[i]))
            return;
    }
    if (call->transfer.via_parent)
        end(call,
            failure_of(502, "connect", "Only the parent proxy knows where %s leads.", call->host));
    /* A kept connection has not been judged. */
    curl_easy_setopt(call->transfer.easy, CURLOPT_FRESH_CONNECT, 1L);
    curl_easy_setopt(call->transfer.easy, CURLOPT_OPENSOCKETFUNCTION, open_if_public);
    curl_easy_setopt(call->transfer.easy, CURLOPT_OPENSOCKETDATA, call->origin);
}

static void *start(void *context, const OriginRequest *request, OriginFetch *fetch) {
    const Origin *origin = context;
    Call *call = NEW(Call);
    call->transfer.done = on_done;
    call->origin = origin;
    call->loop = multi_loop(origin->multi);
    call->fetch = fetch;
    call->host = span_copy(request->url->host);
    call->active_at = loop_now(call->loop);
    call->step.fire = on_step;
    call->watchdog.fire = on_watchdog;

    char *url = string_printf("%s://%s:%d/", request->url->secure ? "https" : "http", call->host,
                              request->url->port);
    transfer_init(&call->transfer, origin->multi, url, true, request->connect_timeout);
    free(url);
    CURL *easy = call->transfer.easy;
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header_line);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, call);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, call);
    curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, (long)ORIGIN_BUFFER_SIZE);
    curl_easy_setopt(easy, CURLOPT_HTTP_CONTENT_DECODING, 0L);
    set_target(call, request);
    set_method(call, request);
    set_fields(call, request->fields);
    if (request->for_peer)
        guard_destination(call, request->url);
    /* The origin is furthest away, so its request leaves before the query to the peers. */
    timer_first(&call->loop->timers, &call->step);
    loop_after(call->loop, &call->watchdog, origin->settings->origin_timeout);
    return call;
}

static void pause_call(void *handle, bool paused) {
    Call *call = handle;
    call->wants_pause = paused;
    if (!paused)
        loop_soon(call->loop, &call->step);
}

static void cancel(void *handle) {
    end(handle, failure_of(502, "cancelled", "The request was cancelled."));
}

const OriginPort origin_port = {start, pause_call, cancel};
