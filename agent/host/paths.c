#include "host/paths.h"

#include "base/alloc.h"
#include "base/crypto.h"
#include "base/text.h"

#include <errno.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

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

static char *directory_of(const char *service_variable, const char *xdg_variable,
                          const char *in_home) {
    if (service_directory(service_variable))
        return alloc_string(service_directory(service_variable));
    if (path_in(xdg_variable))
        return string_printf("%s/nearcache", path_in(xdg_variable));
    const char *home = path_in("HOME");
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    return string_printf("%s/%s/nearcache", home ? home : user ? user->pw_dir : "", in_home);
}

char *paths_cache_directory(void) {
    return directory_of("CACHE_DIRECTORY", "XDG_CACHE_HOME", ".cache");
}

char *paths_state_directory(void) {
    return directory_of("STATE_DIRECTORY", "XDG_STATE_HOME", ".local/state");
}

char *paths_configuration_file(const char *name) {
    char *directory = directory_of("CONFIGURATION_DIRECTORY", "XDG_CONFIG_HOME", ".config");
    char *path = string_printf("%s/%s", directory, name);
    free(directory);
    return path;
}

bool paths_make_directory(const char *path) {
    char *copy = string_printf("%s/", path);
    int error = 0;
    for (char *slash = strchr(copy + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        error = mkdir(copy, 0700) && errno != EEXIST ? errno : 0;
        *slash = '/';
    }
    free(copy);
    errno = error;
    return !error;
}

static ControlAddress address_of(Span name, bool abstract) {
    ControlAddress control = {.address.sun_family = AF_UNIX};
    memcpy(control.address.sun_path + abstract, name.data, name.size);
    control.size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + name.size);
    return control;
}

ControlAddress paths_control_address(void) {
    const char *runtime = path_in("XDG_RUNTIME_DIR");
    struct stat facts;
    /* su keeps the variable, though the directory is then another user's. */
    if (runtime && stat(runtime, &facts) == 0 && facts.st_uid != geteuid())
        runtime = NULL;
    const char *service = service_directory("RUNTIME_DIRECTORY");
    char *path = service   ? string_printf("%s/control", service)
                 : runtime ? string_printf("%s/nearcache/control", runtime)
                           : paths_state_directory();
    bool abstract =
        (!service && !runtime) || strlen(path) >= sizeof(((struct sockaddr_un *)0)->sun_path);
    Text name = {0};
    if (abstract) {
        Id digest = crypto_md5(path, strlen(path));
        text_printf(&name, "nearcache/%u/", geteuid());
        text_add_hex(&name, digest.bytes, sizeof digest.bytes);
    }
    ControlAddress control = address_of(abstract ? text_span(&name) : span_of(path), abstract);
    text_deinit(&name);
    free(path);
    return control;
}

ControlAddress paths_system_control_address(void) {
    return address_of(span_of("/run/nearcache/control"), false);
}
