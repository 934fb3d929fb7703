/* The user who typed the command: under sudo, doas or pkexec that is not root. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Between these two the process has that user's rights, home and runtime directory, so that what
 * it makes is theirs. They do not nest, and do nothing unless the command was raised to root. */
void real_user_enter(void);
void real_user_leave(void);

const char *real_user_home(void);
/* The directory in an XDG variable, or else `in_home`. The caller frees it. */
char *real_user_directory(const char *variable, const char *in_home);

bool real_user_has_agent(void);
/* Like agent_call, but the user's own agent is found under sudo too. */
json_t *real_user_ask(json_t *request);
