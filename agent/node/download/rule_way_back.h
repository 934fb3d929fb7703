/* The planner's rules that keep a way to the end of a download. An origin that is working is let go
 * only once the rest is sure to be had without it. Until then it is paused, as a standby. */
#pragma once

#include "node/download/draft.h"

/* Stops a source, unless it is an origin that must be kept. */
void rule_way_back_release(Draft *draft, PlanSource *source, StopReason why, const char *reason);
/* Stops the standbys that are no longer needed, and tries to make the others so. */
void rule_way_back_review(Draft *draft);
/* Opens a standby for a client whose URL may expire before the LAN has supplied it. */
void rule_way_back_prepare(Draft *draft, const PlanReader *reader);
