/* The socket on which the agent takes commands. */
#pragma once

#include "host/agent.h"

/* An agent that cannot have the socket runs without, and says so. */
void control_open(Agent *agent);
void control_close(Agent *agent);
