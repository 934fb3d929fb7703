#include "cli/common/real_user.h"

#include "base/alloc.h"
#include "base/text.h"
#include "cli/common/agent_call.h"
#include "host/sys/log.h"
#include "host/sys/paths.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *const variables[] = {"HOME", "XDG_RUNTIME_DIR"};

/* Like the identity that it changes, this belongs to the whole process. */
static struct {
    bool entered;
    gid_t group;
    char *values[COUNT_OF(variables)];
} before;

/* NULL unless root is acting for somebody else. */
static const struct passwd *raised_user(void) {
    if (getuid() != 0)
        return NULL;
    const char *name = getenv("SUDO_USER") ? getenv("SUDO_USER") : getenv("DOAS_USER");
    int64_t number = span_number(span_of(getenv("PKEXEC_UID")), INT32_MAX);
    const struct passwd *user = name ? getpwnam(name) : number > 0 ? getpwuid((uid_t)number) : NULL;
    return user && user->pw_uid ? user : NULL;
}

static bool is_owned(const char *path, uid_t user) {
    struct stat facts;
    return path && stat(path, &facts) == 0 && facts.st_uid == user;
}

static void set_variable(const char *name, const char *value) {
    if (value)
        setenv(name, value, 1);
    else
        unsetenv(name);
}

static void insist(bool changed) {
    if (changed)
        return;
    log_line("cannot change between root and the user who ran this: %s", strerror(errno));
    exit(EXIT_FAILURE);
}

void real_user_enter(void) {
    const struct passwd *user = raised_user();
    if (!user)
        return;
    before.entered = true;
    before.group = getegid();
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *value = getenv(variables[i]);
        before.values[i] = value ? alloc_string(value) : NULL;
    }
    uid_t id = user->pw_uid;
    gid_t group = user->pw_gid;
    set_variable("HOME", user->pw_dir);
    char *runtime = string_printf("/run/user/%u", id);
    if (!is_owned(getenv("XDG_RUNTIME_DIR"), id))
        set_variable("XDG_RUNTIME_DIR", is_owned(runtime, id) ? runtime : NULL);
    free(runtime);
    insist(initgroups(user->pw_name, group) == 0 && setegid(group) == 0 && seteuid(id) == 0);
}

void real_user_leave(void) {
    if (!before.entered)
        return;
    before.entered = false;
    insist(seteuid(0) == 0 && setegid(before.group) == 0 && setgroups(0, NULL) == 0);
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        set_variable(variables[i], before.values[i]);
        free(before.values[i]);
    }
}

const char *real_user_home(void) {
    const struct passwd *user = raised_user();
    const char *home = getenv("HOME");
    if (!user && home && home[0] == '/')
        return home;
    user = user ? user : getpwuid(getuid());
    return user ? user->pw_dir : "/nonexistent";
}

char *real_user_directory(const char *variable, const char *in_home) {
    const char *path = getenv(variable);
    return path && path[0] == '/' ? alloc_string(path)
                                  : string_printf("%s/%s", real_user_home(), in_home);
}

static bool listens(ControlAddress place) {
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (connection < 0)
        return false;
    bool there =
        connect(connection, (struct sockaddr *)&place.address, place.size) == 0 || errno == EAGAIN;
    close(connection);
    return there;
}

/* Enters if the user has an agent of their own. The system's is better asked as root. */
static bool enter_for_own_agent(void) {
    real_user_enter();
    if (listens(paths_control_address()))
        return true;
    real_user_leave();
    return false;
}

bool real_user_has_agent(void) {
    bool own = enter_for_own_agent();
    real_user_leave();
    return own || listens(paths_control_address()) || listens(paths_system_control_address());
}

json_t *real_user_ask(json_t *request) {
    enter_for_own_agent();
    json_t *answer = agent_call(request);
    real_user_leave();
    return answer;
}
