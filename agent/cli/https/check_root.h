/* The agent may have fewer rights than this command, so its word for what a certificate permits
 * is not taken. */
#pragma once

#include "cli/common/string_set.h"

/* Returns why the PEM text is not one authority that is good for just these hosts, or NULL. */
const char *check_root(const char *pem, const StringSet *hosts);
/* Whether the PEM text is a constrained authority that an agent made. */
bool check_root_is_ours(const char *pem);
