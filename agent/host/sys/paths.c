#include "host/sys/paths.h"

#include "base/alloc.h"
#include "base/text.h"

#include <errno.h>
#include <sys/stat.h>

char *paths_cache_directory(void) {
    return locate_directory("CACHE_DIRECTORY", "XDG_CACHE_HOME", ".cache");
}

char *paths_state_directory(void) {
    return locate_state_directory();
}

char *paths_configuration_file(const char *name) {
    char *directory = locate_directory("CONFIGURATION_DIRECTORY", "XDG_CONFIG_HOME", ".config");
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

ControlAddress paths_control_address(void) {
    return locate_own_agent();
}

ControlAddress paths_system_control_address(void) {
    return locate_system_agent();
}
