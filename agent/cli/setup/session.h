/* The user's desktop session. */
#pragma once

#include <stdbool.h>

/* Whether XDG_CURRENT_DESKTOP lists the name. */
bool session_desktop_is(const char *name);
/* Whether programs that are run now reach the user's session bus. */
bool session_find_bus(void);
