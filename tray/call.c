#include "tray/call.h"

#include "proto/control.h"

#include <errno.h>
#include <glib-unix.h>
#include <stdbool.h>

struct Call {
    int socket; /* -1 once freed */
    guint readable;
    guint deadline;
    GString *unread;
    CallListener *listener;
    void *owner;
};

static void deinit(void *data) {
    g_string_free(((Call *)data)->unread, true);
}

static void hang_up(Call *call) {
    g_clear_handle_id(&call->readable, g_source_remove);
    g_clear_handle_id(&call->deadline, g_source_remove);
}

static void end(void *data) {
    Call *call = data;
    hang_up(call);
    call->listener(call->owner, NULL);
}

/* False if a line is not a message. */
static bool deliver(Call *call) {
    GString *unread = call->unread;
    for (char *newline; call->socket >= 0 && (newline = memchr(unread->str, '\n', unread->len));) {
        json_t *answer = control_decode(unread->str, (size_t)(newline - unread->str));
        if (!answer)
            return false;
        g_string_erase(unread, 0, newline - unread->str + 1);
        call->listener(call->owner, answer);
        json_decref(answer);
    }
    return unread->len <= CONTROL_LINE_MAX;
}

static gboolean on_readable(int socket, GIOCondition condition, void *data) {
    (void)condition;
    char buffer[16 * 1024];
    ssize_t size = read(socket, buffer, sizeof buffer);
    if (size < 0 && (errno == EAGAIN || errno == EINTR))
        return G_SOURCE_CONTINUE;
    Call *call = g_rc_box_acquire(data);
    g_string_append_len(call->unread, buffer, MAX(size, 0));
    if ((size <= 0 || !deliver(call)) && call->socket >= 0)
        end(call);
    g_rc_box_release_full(call, deinit);
    return G_SOURCE_CONTINUE;
}

static gboolean on_deadline(void *call) {
    end(call);
    return G_SOURCE_REMOVE;
}

static bool is_ours(int connection) {
    struct ucred user;
    return getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &user, &(socklen_t){sizeof user}) == 0 &&
           user.uid == geteuid();
}

/* A new connection's buffer takes any request of the tray's whole. */
static bool send_request(int connection, const json_t *request) {
    char *line = control_encode(request);
    bool sent = send(connection, line, strlen(line), MSG_NOSIGNAL) == (ssize_t)strlen(line);
    free(line);
    return sent;
}

static bool is_trusted(int connection, const ControlAddress *place) {
    return place->address.sun_path[0] || is_ours(connection);
}

Call *call_new(ControlAddress place, const json_t *request, unsigned patience,
               CallListener *listener, void *owner) {
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (connection < 0)
        return NULL;
    if (connect(connection, (struct sockaddr *)&place.address, place.size) ||
        !is_trusted(connection, &place) || !send_request(connection, request)) {
        close(connection);
        return NULL;
    }
    Call *call = g_rc_box_new(Call);
    *call = (Call){.socket = connection,
                   .readable = g_unix_fd_add(connection, G_IO_IN, on_readable, call),
                   .deadline = patience ? g_timeout_add(patience, on_deadline, call) : 0,
                   .unread = g_string_new(NULL),
                   .listener = listener,
                   .owner = owner};
    return call;
}

void call_free(Call *call) {
    if (!call)
        return;
    hang_up(call);
    close(call->socket);
    call->socket = -1;
    g_rc_box_release_full(call, deinit);
}
