/* The agent's state as JSON, for control.c and pages.c. Scripts rely on every member, so none is
 * renamed or removed. The caller owns what these return. */
#pragma once

#include "host/agent.h"

#include <jansson.h>

json_t *status_of(Agent *agent);
json_t *status_with_object(Agent *agent, const ObjectStatus *object);
json_t *status_with_history(Agent *agent);
/* The largest first. */
json_t *status_of_tunnels(const Agent *agent, uid_t user);
json_t *status_of_group(const Agent *agent);
json_t *status_of_https_hosts(const Agent *agent);
/* A JSON string of any bytes, made printable. */
json_t *status_text(const char *string);
