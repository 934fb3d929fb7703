/* The planner's rules for a reader's next missing byte: which source gets it, and when the reader
 * waits, starts over or fails. Bytes are waited for only at a peer of a better rank. */
#pragma once

#include "node/download/draft.h"

/* The peer that would finish first from the reader's hole, among those that are not in use for it
 * and have not just been busy. NULL if there is none. `guess` is the rate of an untried peer. */
const PlanOffer *rule_gaps_best_offer(Draft *draft, const PlanReader *reader, int64_t guess);
/* For a reader whose hole no source serves. */
void rule_gaps_supply(Draft *draft, const PlanReader *reader);
/* For a reader whose hole the fill can no longer take. */
void rule_gaps_give_up(Draft *draft, const PlanReader *reader);
/* Gives the tail of a long stretch to one more of the peers that hold it. */
void rule_gaps_share_out(Draft *draft, const PlanReader *reader);
