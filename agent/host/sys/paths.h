/* Where files go: the directories that systemd passes to a service, else the user's XDG ones. The
 * agent and the commands both ask here, so they agree. */
#pragma once

#include "proto/locate.h"

#include <stdbool.h>

/* The caller frees these. */
char *paths_cache_directory(void);
char *paths_state_directory(void);
char *paths_configuration_file(const char *name);

/* Makes the missing parts too, for their owner alone. On failure errno says why. */
bool paths_make_directory(const char *path);

ControlAddress paths_control_address(void);
ControlAddress paths_system_control_address(void);
