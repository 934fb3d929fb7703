#include "host/control.h"

#include "host/status.h"
#include "host/sys/log.h"
#include "proto/control.h"

#include <errno.h>
#include <libgen.h>
#include <systemd/sd-login.h>
#include <unistd.h>

typedef enum {
    STANDING_ANYONE,
    STANDING_SEATED,
    STANDING_OWNER
} Standing;

/* One connection, for one command. */
typedef struct {
    Agent *agent;
    List member;
    Stream *stream; /* NULL once closed */
    Text line;
    uid_t user;
    Standing standing;
    char *told; /* the status that a watcher last got */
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
    free(session->told);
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
    if (!chosen)
        diagnostics_forget_hosts(&session->agent->diagnostics);
    if (begin_work(session, request, chosen))
        node_purge(session->agent->node, chosen, on_purged, session);
}

static bool is_on(const json_t *request) {
    return json_is_true(json_object_get(request, "on"));
}

static void show_status(Session *session, const json_t *request) {
    (void)request;
    answer(session, status_of(session->agent));
}

bool control_tell_watchers(Agent *agent) {
    char *line = NULL;
    LIST_EACH (session, &agent->control.sessions, Session, member) {
        if (!session->told || !session->stream)
            continue;
        if (!line) {
            json_t *status = status_of(agent);
            line = control_encode(status);
            json_decref(status);
        }
        if (stream_backlog(session->stream) || strcmp(session->told, line) == 0)
            continue;
        stream_write_copy(session->stream, span_of(line));
        free(session->told);
        session->told = alloc_string(line);
    }
    bool is_watched = line != NULL;
    free(line);
    return is_watched;
}

static void watch(Session *session, const json_t *request) {
    (void)request;
    loop_cancel(&session->agent->loop, &session->deadline);
    session->told = alloc_string("");
    session->agent->activity.delay = ACTIVITY_DELAY_WATCHED;
    control_tell_watchers(session->agent);
}

static void show_tunnels(Session *session, const json_t *request) {
    (void)request;
    answer(session, json_pack("{so}", "hosts", status_of_tunnels(session->agent, session->user)));
}

static void set_parent(Session *session, const json_t *request) {
    const char *url = json_string_value(json_object_get(request, "url"));
    conclude(session, agent_set_parent(session->agent, url));
}

static void set_anonymous_only(Session *session, const json_t *request) {
    conclude(session, agent_set_anonymous_only(session->agent, is_on(request)));
}

static void set_paused(Session *session, const json_t *request) {
    conclude(session, agent_set_paused(session->agent, is_on(request)));
}

static void set_trust(Session *session, const json_t *request) {
    const char *interface = span_of(json_string_value(json_object_get(request, "interface"))).data;
    char *error = networks_set_trust(&session->agent->networks, interface, is_on(request));
    if (error)
        conclude(session, error);
    else
        show_status(session, request);
}

static void change_group(Session *session, const json_t *request) {
    Agent *agent = session->agent;
    Span action = span_of(json_string_value(json_object_get(request, "action")));
    bool creates = span_is(action, "create");
    bool tells_key = creates || span_is(action, "key");
    Key key;
    agent->loop.env.random(&agent->loop, key.bytes, sizeof key.bytes);
    char *error = NULL;
    if (creates && agent->group.state == GROUP_MEMBER && !agent->group.deployed)
        error = alloc_string("This agent is in a group, whose key would be lost. Run `nearcache "
                             "group leave` first.");
    else if (span_is(action, "key") && session->standing < STANDING_OWNER)
        error = alloc_string("Only root and the agent's own user may see the key.");
    else if (creates ||
             (span_is(action, "join") &&
              group_key_parse(&key, span_of(json_string_value(json_object_get(request, "key"))))))
        error = agent_set_group(agent, &key);
    else if (span_is(action, "leave"))
        error = agent_set_group(agent, NULL);
    else if (!tells_key)
        error = alloc_string("That is not a key from `nearcache group create`.");
    if (error) {
        conclude(session, error);
        return;
    }
    char *text =
        tells_key && agent->group.state == GROUP_MEMBER ? group_key_text(&agent->group.key) : NULL;
    answer(session, json_pack("{so ss*}", "group", status_of_group(agent), "key", text));
    free(text);
}

static void set_https(Session *session, const json_t *request) {
    const json_t *hosts = json_object_get(request, "hosts");
    const char **names = alloc_zeroed(json_array_size(hosts) * sizeof *names);
    for (size_t i = 0; i < json_array_size(hosts); i++)
        names[i] = json_string_value(json_array_get(hosts, i));
    Proxy *proxy = &session->agent->proxy;
    char *error =
        json_is_array(hosts) ? proxy_set_https_hosts(proxy, names, json_array_size(hosts)) : NULL;
    free(names);
    if (error)
        conclude(session, error);
    else
        answer(session, json_pack("{so ss?}", "hosts", status_of_https_hosts(session->agent),
                                  "certificate", proxy->authority.root.data));
}

static const struct {
    const char *name;
    void (*carry_out)(Session *session, const json_t *request);
    bool is_switch;
} commands[] = {
    {CONTROL_STATUS, show_status},
    {CONTROL_DESCRIBE, describe},
    {CONTROL_ANONYMOUS, set_anonymous_only, true},
    {CONTROL_PAUSE, set_paused, true},
    {CONTROL_NETWORK, set_trust, true},
    {CONTROL_GROUP, change_group},
    {CONTROL_HTTPS, set_https},
    {CONTROL_PURGE, purge},
    {CONTROL_PARENT, set_parent},
    {CONTROL_WATCH, watch},
    {CONTROL_TUNNELS, show_tunnels},
};

static void identify(Session *session) {
    struct ucred user;
    uid_t seated = 0;
    session->user = (uid_t)-2;
    if (getsockopt(stream_socket(session->stream), SOL_SOCKET, SO_PEERCRED, &user,
                   &(socklen_t){sizeof user}))
        return;
    session->user = user.uid;
    if (user.uid == 0 || user.uid == geteuid())
        session->standing = STANDING_OWNER;
    else if ((sd_seat_get_active("seat0", NULL, &seated) >= 0 && seated == user.uid) ||
             sd_uid_get_seats(user.uid, 1, NULL) > 0)
        session->standing = STANDING_SEATED;
}

static bool is_reading(Span name, const json_t *request) {
    if (span_is(name, CONTROL_HTTPS))
        return !json_object_get(request, "hosts");
    return span_is(name, CONTROL_STATUS) || span_is(name, CONTROL_WATCH) ||
           span_is(name, CONTROL_TUNNELS);
}

static void carry_out(Session *session, const json_t *request) {
    Span name = span_of(json_string_value(json_object_get(request, "command")));
    bool only_reads = is_reading(name, request);
    identify(session);
    if (!only_reads && session->standing == STANDING_ANYONE) {
        refuse(session, "Only root, the agent's own user and the user at the screen may change it "
                        "or ask about a URL.");
        return;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (span_is(name, commands[i].name) &&
            (!commands[i].is_switch || json_is_boolean(json_object_get(request, "on")))) {
            commands[i].carry_out(session, request);
            return;
        }
    }
    refuse(session, "The running agent does not know this command. Is it an older version?");
}

static void on_data(void *owner, Span data) {
    Session *session = owner;
    if (session->asked)
        return;
    session->asked = span_has(data, '\n') || session->line.size + data.size > CONTROL_REQUEST_MAX;
    text_add_span(&session->line, span_cut(&data, '\n'));
    if (!session->asked)
        return;
    json_t *request = control_decode(session->line.data, session->line.size);
    carry_out(session, request);
    json_decref(request);
}

static void on_ended(void *owner) {
    Session *session = owner;
    if (!session->asked || session->told)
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
    /* Any user can connect, but none can keep the others out by never asking. */
    size_t count = list_count(&agent->control.sessions);
    LIST_EACH (oldest, &agent->control.sessions, Session, member) {
        if (count-- >= CONTROL_SESSIONS_MAX && oldest->stream)
            stream_close(oldest->stream);
    }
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
    /* Who may do what is decided for each command. A user's own directory keeps others out anyway.
     */
    if (!error && control->address.address.sun_path[0])
        chmod(control->address.address.sun_path, 0666);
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
