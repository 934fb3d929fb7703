#include "cli/setup/session.h"

#include "base/alloc.h"
#include "cli/common/files.h"

#include <unistd.h>

bool session_desktop_is(const char *name) {
    for (Span rest = span_of(getenv("XDG_CURRENT_DESKTOP")); rest.size;) {
        if (span_is(span_cut(&rest, ':'), name))
            return true;
    }
    return false;
}

bool session_find_bus(void) {
    /* Under sudo the variable, if there is one, may name root's bus. */
    if (getuid() != geteuid())
        unsetenv("DBUS_SESSION_BUS_ADDRESS");
    if (span_of(getenv("DBUS_SESSION_BUS_ADDRESS")).size)
        return true;
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    char *address = string_printf("unix:path=%s/bus", runtime ? runtime : "");
    bool found = runtime && file_exists(strchr(address, '=') + 1);
    if (found)
        setenv("DBUS_SESSION_BUS_ADDRESS", address, 1);
    free(address);
    return found;
}
