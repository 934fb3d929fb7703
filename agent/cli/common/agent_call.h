/* Finds the running agent, the user's own before the system's, and puts one request to it. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Takes `request`. Returns the agent's answer, or NULL after printing why there is none. */
json_t *agent_call(json_t *request);
/* As agent_call, but prints nothing. `is_running` may be NULL. */
json_t *agent_call_quietly(json_t *request, bool *is_running);
/* NULL after printing what is wrong with the URL. */
json_t *agent_call_url_request(const char *command, const char *url);

/* The empty string for a member that is no string. */
const char *agent_call_text_at(const json_t *object, const char *name);
void agent_call_print_json(const json_t *value);
