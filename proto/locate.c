#include "proto/locate.h"

#include <inttypes.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

__attribute__((format(printf, 1, 2))) static char *formatted(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text;
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    va_end(arguments);
    return text;
}

/* The XDG specification says to ignore a path that is not absolute. */
static const char *path_in(const char *variable) {
    const char *path = getenv(variable);
    return path && path[0] == '/' ? path : NULL;
}

/* A desktop session is itself run by systemd, and may pass on another unit's directories. */
static const char *service_directory(const char *variable) {
    const char *path = path_in(variable);
    return path && strstr(path, "nearcache") ? path : NULL;
}

char *locate_directory(const char *service_variable, const char *xdg_variable,
                       const char *in_home) {
    const char *service = service_directory(service_variable);
    if (service)
        return formatted("%s", service);
    const char *xdg = path_in(xdg_variable);
    if (xdg)
        return formatted("%s/nearcache", xdg);
    const char *home = path_in("HOME");
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    return formatted("%s/%s/nearcache", home ? home : user ? user->pw_dir : "", in_home);
}

char *locate_state_directory(void) {
    return locate_directory("STATE_DIRECTORY", "XDG_STATE_HOME", ".local/state");
}

static ControlAddress address_of(const char *name, bool abstract) {
    ControlAddress control = {.address.sun_family = AF_UNIX};
    size_t size = strlen(name);
    memcpy(control.address.sun_path + abstract, name, size);
    control.size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + size);
    return control;
}

/* FNV-1a. It only has to tell one user's directories apart. */
static uint64_t hash_of(const char *path) {
    uint64_t hash = 0xcbf29ce484222325;
    for (; *path; path++)
        hash = (hash ^ (unsigned char)*path) * 0x100000001b3;
    return hash;
}

ControlAddress locate_own_agent(void) {
    const char *runtime = path_in("XDG_RUNTIME_DIR");
    struct stat facts;
    /* su keeps the variable, though the directory is then another user's. */
    if (runtime && stat(runtime, &facts) == 0 && facts.st_uid != geteuid())
        runtime = NULL;
    const char *service = service_directory("RUNTIME_DIRECTORY");
    char *path = service   ? formatted("%s/control", service)
                 : runtime ? formatted("%s/nearcache/control", runtime)
                           : locate_state_directory();
    bool abstract =
        (!service && !runtime) || strlen(path) >= sizeof(((struct sockaddr_un *)0)->sun_path);
    char *name = abstract ? formatted("nearcache/%u/%016" PRIx64, geteuid(), hash_of(path)) : NULL;
    ControlAddress control = address_of(abstract ? name : path, abstract);
    free(name);
    free(path);
    return control;
}

ControlAddress locate_system_agent(void) {
    return address_of("/run/nearcache/control", false);
}
