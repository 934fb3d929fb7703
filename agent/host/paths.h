/* Where files go: the directories that systemd passes to a service, else the user's XDG ones. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>
#include <sys/un.h>

/* The caller frees these. */
char *paths_cache_directory(void);
char *paths_state_directory(void);
char *paths_configuration_file(const char *name);

/* Makes the missing parts too, for their owner alone. On failure errno says why. */
bool paths_make_directory(const char *path);

typedef struct {
    struct sockaddr_un address;
    socklen_t size;
} ControlAddress;

/* A socket in the runtime directory. A user who has none, or one whose path is too long for a
 * socket, gets an abstract socket named after that directory or the state directory. */
ControlAddress paths_control_address(void);
ControlAddress paths_system_control_address(void);
