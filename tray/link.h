/* Follows the running agent, the user's own before the system's, and puts requests to it. */
#pragma once

#include <jansson.h>

typedef struct Link Link;

/* Borrows the agent's status, its refusal to give one ("error"), or NULL while there is none. */
typedef void LinkListener(void *owner, json_t *status);
/* Borrows the answer, which has "error" if the request failed in any way. */
typedef void LinkAnswered(void *owner, const json_t *answer);

Link *link_new(LinkListener *listener, void *owner);
/* Requests under way are dropped unanswered. */
void link_free(Link *link);
/* Takes `request`. */
void link_ask(Link *link, json_t *request, LinkAnswered *answered);
