#include "cli/setup/undo_record.h"

#include "base/alloc.h"
#include "cli/common/agent_call.h"
#include "cli/common/files.h"
#include "cli/common/policy_file.h"
#include "cli/common/real_user.h"
#include "host/sys/log.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define SYSTEM_RECORD "/etc/nearcache/setup.json"
/* Not in XDG_STATE_HOME, since root must find it without the user's variables. */
#define USER_DIRECTORY "%s/.local/state/nearcache"
#define USER_RECORD USER_DIRECTORY "/setup.json"

bool undo_record_open(UndoRecord *record, bool system) {
    *record = (UndoRecord){.system = system, .lock = -1};
    record->path =
        system ? alloc_string(SYSTEM_RECORD) : string_printf(USER_RECORD, real_user_home());
    if (!system) {
        real_user_enter();
        /* The tray follows a change of mode at the same moment as the command that made it. */
        char *directory = string_printf(USER_DIRECTORY, real_user_home());
        record->lock = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        free(directory);
        if (record->lock >= 0)
            flock(record->lock, LOCK_EX);
    }
    char *error = NULL;
    record->content = policy_file_load(record->path, &error);
    real_user_leave();
    record->places = policy_file_member(record->content, "places", JSON_OBJECT);
    if (error)
        log_line("%s; mend it, or remove it and lose the earlier settings", error);
    else if (!record->places)
        log_line("%s is not a record of nearcache setup", record->path);
    free(error);
    /* sudo and the package's removal lack the variable that says where the settings are. */
    if (!system && agent_call_text_at(record->content, "configuration")[0])
        setenv("XDG_CONFIG_HOME", agent_call_text_at(record->content, "configuration"), 0);
    else if (!system && getenv("XDG_CONFIG_HOME"))
        json_object_set_new(record->content, "configuration",
                            json_string(getenv("XDG_CONFIG_HOME")));
    return record->places != NULL;
}

static bool write_record(UndoRecord *record) {
    const char *path = record->path;
    if (!json_object_size(record->places) && !json_object_get(record->content, "parent")) {
        if (unlink(path) != 0)
            return errno == ENOENT;
        files_prune_directories(
            path, (int)json_integer_value(json_object_get(record->content, "directories")));
        return true;
    }
    if (!file_exists(path)) {
        json_object_set_new(record->content, "directories",
                            json_integer(files_count_missing_directories(path)));
        if (!files_make_directories(path, record->system ? 0755 : 0700))
            return false;
        /* A user's record can hold a password, and a file that is replaced keeps its mode. */
        if (!record->system && mknod(path, S_IFREG | 0600, 0) != 0)
            return false;
    }
    return policy_file_write(path, record->content);
}

bool undo_record_save(UndoRecord *record) {
    if (!record->system)
        real_user_enter();
    bool saved = write_record(record);
    if (!saved)
        log_line("cannot write %s: %s", record->path, strerror(errno));
    real_user_leave();
    return saved;
}

void undo_record_close(UndoRecord *record) {
    if (record->lock >= 0)
        close(record->lock);
    json_decref(record->content);
    free(record->path);
}

static bool become(const struct passwd *user) {
    const char *inherited = getenv("PATH");
    char *path = alloc_string(inherited ? inherited : "/usr/bin:/bin");
    char *runtime = string_printf("/run/user/%u", user->pw_uid);
    clearenv();
    setenv("PATH", path, 1);
    setenv("HOME", user->pw_dir, 1);
    if (file_exists(runtime))
        setenv("XDG_RUNTIME_DIR", runtime, 1);
    free(runtime);
    free(path);
    if (chdir("/") != 0)
        return false;
    return initgroups(user->pw_name, user->pw_gid) == 0 && setgid(user->pw_gid) == 0 &&
           setuid(user->pw_uid) == 0;
}

static bool act_as(const struct passwd *user, bool (*action)(void)) {
    char *path = string_printf(USER_RECORD, user->pw_dir);
    struct stat facts;
    /* Root may not look into a home on NFS, but its owner may. */
    bool likely = stat(path, &facts) == 0 ? facts.st_uid == user->pw_uid : errno == EACCES;
    fflush(stdout);
    pid_t child = likely ? fork() : -1;
    if (child == 0) {
        bool done = become(user);
        if (done && file_exists(path)) {
            printf("For %s:\n", user->pw_name);
            done = action();
        }
        fflush(stdout);
        _exit(done ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    free(path);
    int status = -1;
    bool succeeded = child > 0 && waitpid(child, &status, 0) == child && status == 0;
    bool done = !likely || succeeded;
    if (!done)
        log_line("the settings of %s are not all restored", user->pw_name);
    return done;
}

bool undo_record_each_user(bool (*action)(void)) {
    /* The list is read first, since a child would move the place in a file that it shares. */
    uid_t *users = NULL;
    size_t count = 0;
    size_t capacity = 0;
    for (const struct passwd *user; (user = getpwent());) {
        users = alloc_grow(users, count, &capacity, sizeof *users);
        users[count++] = user->pw_uid;
    }
    endpwent();
    bool done = true;
    for (size_t i = 0; i < count; i++) {
        const struct passwd *user = getpwuid(users[i]);
        done &= !user || act_as(user, action);
    }
    free(users);
    return done;
}
