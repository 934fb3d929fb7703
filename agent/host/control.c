#include "host/control.h"

#include "host/log.h"
#include "host/status.h"
#include "proto/control.h"

#include <errno.h>
#include <libgen.h>
#include <unistd.h>

/* One connection, for one command. */
typedef struct {
    Agent *agent;
    List member;
    Stream *stream; /* NULL once closed */
    Text line;
    bool asked;
    bool working; /* the node has yet to answer */
    Timer deadline;
} Session;

static void free_if_unused(Session *session) {
    if (session->stream || session->working)
        return;
    loop_cancel(&session->agent->loop, &session->deadline);
    list_remove(&session->member);
    text_deinit(&session->line);
    free(session);
}

/* Takes `message`. */
static void answer(Session *session, json_t *message) {
    char *line = control_encode(message);
    if (session->stream) {
        stream_write_copy(session->stream, span_of(line));
        stream_finish(session->stream);
    }
    free(line);
    json_decref(message);
}

static void refuse(Session *session, const char *error) {
    answer(session, json_pack("{so}", "error", status_text(error)));
}

/* Takes `error`, which may be NULL. */
static void conclude(Session *session, char *error) {
    if (error)
        refuse(session, error);
    else
        answer(session, json_object());
    free(error);
}

static void on_purged(void *context, int64_t removed) {
    Session *session = context;
    session->working = false;
    if (removed < 0)
        refuse(session, "The cache file could not be changed; `nearcache status` says why.");
    else
        answer(session, json_pack("{sI}", "removed", (json_int_t)removed));
    free_if_unused(session);
}

static void on_described(void *context, const ObjectStatus *object) {
    Session *session = context;
    session->working = false;
    /* The agent may have begun to stop in the meantime. */
    if (session->agent->control.listener)
        answer(session, status_with_object(session->agent, object));
    free_if_unused(session);
}

/* For what the node answers later. False if the session has been answered. */
static bool begin_work(Session *session, const json_t *request, Url *url) {
    const char *error =
        url ? url_parse(url, span_of(json_string_value(json_object_get(request, "url")))) : NULL;
    if (error) {
        conclude(session, string_printf("That URL cannot be used: %s.", error));
        return false;
    }
    session->working = true;
    loop_cancel(&session->agent->loop, &session->deadline);
    return true;
}

static void describe(Session *session, const json_t *request) {
    Url url;
    if (begin_work(session, request, &url))
        node_describe(session->agent->node, &url, on_described, session);
}

static void purge(Session *session, const json_t *request) {
    Url url;
    Url *chosen = json_is_true(json_object_get(request, "all")) ? NULL : &url;
    if (begin_work(session, request, chosen))
        node_purge(session->agent->node, chosen, on_purged, session);
}

static bool may_change(const Session *session) {
    struct ucred user;
    socklen_t size = sizeof user;
    return getsockopt(stream_socket(session->stream), SOL_SOCKET, SO_PEERCRED, &user, &size) == 0 &&
           (user.uid == 0 || user.uid == geteuid());
}

static void carry_out(Session *session, const json_t *request) {
    Span command = span_of(json_string_value(json_object_get(request, "command")));
    const json_t *on = json_object_get(request, "on");
    if (span_is(command, CONTROL_STATUS))
        answer(session, status_of(session->agent));
    else if (!may_change(session))
        refuse(session, "Only root and the agent's own user may change it or ask about a URL.");
    else if (span_is(command, CONTROL_DESCRIBE))
        describe(session, request);
    else if (span_is(command, CONTROL_ANONYMOUS) && json_is_boolean(on))
        conclude(session, agent_set_anonymous_only(session->agent, json_is_true(on)));
    else if (span_is(command, CONTROL_PAUSE) && json_is_boolean(on))
        conclude(session, agent_set_paused(session->agent, json_is_true(on)));
    else if (span_is(command, CONTROL_PURGE))
        purge(session, request);
    else
        refuse(session, "The running agent does not know this command. Is it an older version?");
}

static void on_data(void *owner, Span data) {
    Session *session = owner;
    if (session->asked)
        return;
    session->asked = span_has(data, '\n') || session->line.size + data.size > CONTROL_LINE_MAX;
    text_add_span(&session->line, span_cut(&data, '\n'));
    if (!session->asked)
        return;
    json_t *request = control_decode(session->line.data, session->line.size);
    carry_out(session, request);
    json_decref(request);
}

static void on_ended(void *owner) {
    Session *session = owner;
    if (!session->asked)
        stream_close(session->stream);
}

static void on_closed(void *owner) {
    Session *session = owner;
    session->stream = NULL;
    free_if_unused(session);
}

static void on_deadline(Timer *timer) {
    stream_close(OWNER_OF(timer, Session, deadline)->stream);
}

static const StreamHandler handler = {.data = on_data, .ended = on_ended, .closed = on_closed};

static void on_accept(void *owner, uv_stream_t *server) {
    Agent *agent = owner;
    Session *session = NEW(Session);
    session->agent = agent;
    session->deadline.fire = on_deadline;
    list_append(&agent->control.sessions, &session->member);
    loop_after(&agent->loop, &session->deadline, CONTROL_TIMEOUT);
    session->stream = stream_accept(&agent->loop, server, &handler, session);
    free_if_unused(session);
}

static bool is_answered(const ControlAddress *place) {
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    bool answered =
        probe >= 0 && (connect(probe, (const struct sockaddr *)&place->address, place->size) == 0 ||
                       errno == EAGAIN);
    if (probe >= 0)
        close(probe);
    return answered;
}

/* Returns the bound socket, or -1 with errno set. */
static int bind_socket(const ControlAddress *place) {
    const char *path = place->address.sun_path;
    if (path[0] && !is_answered(place)) {
        char *copy = alloc_string(path);
        paths_make_directory(dirname(copy));
        free(copy);
        unlink(path);
    }
    int bound = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (bound < 0 || bind(bound, (const struct sockaddr *)&place->address, place->size) == 0)
        return bound;
    int error = errno;
    close(bound);
    errno = error;
    return -1;
}

void control_open(Agent *agent) {
    Control *control = &agent->control;
    control->address = paths_control_address();
    int bound = bind_socket(&control->address);
    int error = bound < 0 ? -errno : 0;
    if (!error)
        control->listener = listener_open_unix(&agent->loop, bound, on_accept, agent, &error);
    if (error)
        log_line("commands cannot reach this agent: %s",
                 error == UV_EADDRINUSE ? "they go to another that this user is running"
                                        : uv_strerror(error));
}

void control_close(Agent *agent) {
    Control *control = &agent->control;
    if (control->listener && control->address.address.sun_path[0])
        unlink(control->address.address.sun_path);
    listener_close(&control->listener);
    LIST_EACH (session, &control->sessions, Session, member) {
        if (session->stream)
            stream_close(session->stream);
    }
}
