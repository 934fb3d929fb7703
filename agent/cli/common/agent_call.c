#include "cli/common/agent_call.h"

#include "base/limits.h"
#include "base/text.h"
#include "cli/common/arguments.h"
#include "host/sys/log.h"
#include "host/sys/paths.h"
#include "http/url.h"
#include "proto/control.h"

#include <errno.h>
#include <sys/time.h>
#include <unistd.h>

/* Anyone can take an abstract socket's name, so whose it is must be checked. */
static bool is_trusted(int connection, const ControlAddress *place) {
    struct ucred user;
    socklen_t size = sizeof user;
    return place->address.sun_path[0] ||
           (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &user, &size) == 0 &&
            user.uid == geteuid());
}

static int connect_to(ControlAddress place) {
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connection < 0)
        return -1;
    struct timeval patience = {.tv_sec = CONTROL_TIMEOUT / SECOND};
    setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    if (connect(connection, (struct sockaddr *)&place.address, place.size) == 0 &&
        is_trusted(connection, &place))
        return connection;
    close(connection);
    return -1;
}

static json_t *exchange(int connection, const char *request) {
    if (send(connection, request, strlen(request), MSG_NOSIGNAL) != (ssize_t)strlen(request))
        return NULL;
    Text line = {0};
    for (ssize_t size; line.size <= CONTROL_LINE_MAX &&
                       (size = read(connection, text_reserve(&line, 4 * KIB), 4 * KIB)) > 0;)
        text_commit(&line, (size_t)size);
    json_t *answer = control_decode(line.data, line.size);
    text_deinit(&line);
    return answer;
}

static json_t *put(json_t *request, bool *is_running) {
    char *line = control_encode(request);
    json_decref(request);
    int connection = connect_to(paths_control_address());
    if (connection < 0)
        connection = connect_to(paths_system_control_address());
    json_t *answer = connection < 0 ? NULL : exchange(connection, line);
    free(line);
    if (connection >= 0)
        close(connection);
    if (is_running)
        *is_running = connection >= 0;
    return answer;
}

static json_t *unless_refusal(json_t *answer) {
    if (!json_object_get(answer, "error"))
        return answer;
    json_decref(answer);
    return NULL;
}

json_t *agent_call_quietly(json_t *request, bool *is_running) {
    return unless_refusal(put(request, is_running));
}

json_t *agent_call(json_t *request) {
    bool is_running = false;
    json_t *answer = put(request, &is_running);
    const char *error = json_string_value(json_object_get(answer, "error"));
    if (!is_running)
        log_line("no agent is running; start one with: nearcache run");
    else if (!answer || error)
        log_line("%s", error ? error : "the agent is running, but did not answer");
    return unless_refusal(answer);
}

json_t *agent_call_url_request(const char *command, const char *url) {
    Url parsed;
    const char *error = url_parse(&parsed, span_of(url));
    json_t *request = error ? NULL : json_pack("{ss ss}", "command", command, "url", url);
    if (!request)
        arguments_mistake("\"%s\" is not a URL: %s", url, error ? error : "it is not UTF-8 text");
    return request;
}

const char *agent_call_text_at(const json_t *object, const char *name) {
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

void agent_call_print_json(const json_t *value) {
    json_dumpf(value, stdout, JSON_INDENT(2));
    putchar('\n');
}
