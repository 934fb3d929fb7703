/* The socket on which the agent takes commands, one to a connection. Whether a command is allowed
 * depends on the user that the kernel names for the connection. run.c opens and closes it. */
#pragma once

#include "host/agent.h"

/* An agent that cannot have the socket runs without, and says so. */
void control_open(Agent *agent);
/* Sends the status to those who watch it, if it has changed. False if nobody watches. */
bool control_tell_watchers(Agent *agent);
void control_close(Agent *agent);
