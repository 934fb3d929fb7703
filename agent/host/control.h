/* The socket on which the agent takes commands. */
#pragma once

#include "host/agent.h"

/* An agent that cannot have the socket runs without, and says so. */
void control_open(Agent *agent);
/* Sends the status to those who watch it, if it has changed. False if nobody watches. */
bool control_tell_watchers(Agent *agent);
void control_close(Agent *agent);
