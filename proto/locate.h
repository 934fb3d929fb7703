/* Where the agent and its clients meet. This is the one part of proto/ that looks at the system,
 * so the core does not link it. */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

typedef struct {
    struct sockaddr_un address;
    socklen_t size;
} ControlAddress;

/* The directory that systemd passes to the service, else nearcache's in the user's XDG directory,
 * which by default is `in_home`. The caller frees these. */
char *locate_directory(const char *service_variable, const char *xdg_variable, const char *in_home);
char *locate_state_directory(void);

/* A socket in the runtime directory. A user who has none, or one whose path is too long for a
 * socket, gets an abstract socket named after that directory or the state directory. Anyone can
 * take an abstract name, so a client must check whose it is. Clients try this address first. */
ControlAddress locate_own_agent(void);
ControlAddress locate_system_agent(void);
