/* `nearcache https`: chooses the hosts whose HTTPS the agent opens, and keeps the trust stores in
 * step with the authority that the agent makes for them. */
#pragma once

#include "cli/common/arguments.h"

int https_command(Arguments arguments);
/* The end of `nearcache https --help`. */
void https_print_details(void);
