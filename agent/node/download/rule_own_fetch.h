/* The planner's rule for a request that could still fetch for itself: whether the LAN makes that
 * needless, and for how long it is worth waiting to find out. */
#pragma once

#include "node/download/draft.h"

Outlook rule_own_fetch_outlook(Draft *draft, const PlanReader *reader);
