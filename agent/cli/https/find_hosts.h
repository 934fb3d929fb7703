/* Finds download hosts in the settings of apt, pip, npm and container engines. Those files hold
 * credentials, so nothing of them is printed but a valid host name. */
#pragma once

#include "cli/common/string_set.h"

/* Adds the hosts that this machine's package managers download from, and prints each. */
void find_hosts(StringSet *hosts);
