/* Finds download hosts in the settings that the package ecosystems name.
 *
 * Those files hold credentials, so nothing of them is printed but a valid host name, and a user's
 * own are read with that user's rights. `nearcache https enable` calls it. */
#pragma once

#include "cli/common/string_set.h"

/* Adds the hosts that this machine's package managers download from, and prints each. */
void find_hosts(StringSet *hosts);
