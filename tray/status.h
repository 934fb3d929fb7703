/* What the agent's status means to a user. `status` is NULL while there is no agent. Returned
 * strings that are not const are the caller's. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* "" if it is missing. */
const char *text_at(const json_t *object, const char *key);
bool flag_at(const json_t *object, const char *key);

/* Whether it is a status, and not NULL or a refusal. */
bool status_is_known(const json_t *status);
const char *status_icon(const json_t *status);
char *status_headline(const json_t *status);
/* What is wrong or in the way of sharing; NULL if nothing is. */
char *status_remark(const json_t *status);
char *status_saving(const json_t *status);
/* NULL if the proxy does not listen on loopback, where alone it shows the page. */
char *status_page_url(const json_t *status);
/* A new array of the networks that are neither VPN links nor bridges to containers. */
json_t *status_lans(const json_t *status);
