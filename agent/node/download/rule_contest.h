/* The planner's rules for replacing a source that works. One challenger at a time runs beside the
 * defenders, until it has shown whether it finishes sooner. */
#pragma once

#include "node/download/draft.h"

/* Settles the contest that is under way, if it can be judged yet. */
void rule_contest_judge(Draft *draft);
/* Where two sources bring the reader the same bytes, stops one or puts it on trial. */
void rule_contest_thin_out(Draft *draft, const PlanReader *reader);
/* Starts a challenger if one promises to do better than `current`. There must be none yet. */
void rule_contest_open(Draft *draft, const PlanReader *reader, PlanSource *current);
/* Whether the source must wait for a challenger that is repeating the fill's prefix. */
bool rule_contest_holds_back(Draft *draft, const PlanSource *source);
