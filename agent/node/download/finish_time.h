/* The one figure by which the planner compares sources, and the waits that follow from it. A finish
 * time is the wait for a first byte, plus the bytes to go divided by the rate, in milliseconds from
 * now. It is ENDLESS for a source that delivers nothing. */
#pragma once

#include "node/download/snapshot.h"

int64_t finish_time(int64_t wait, int64_t bytes, int64_t rate);
/* The reader's bytes from `offset` on. A body of unknown length is taken to be half done. */
int64_t bytes_to_go(const PlanReader *reader, int64_t offset);

/* The rate that a new fetch would get if all the busy desktops turned to the origin too. */
int64_t origin_share(const Snapshot *in);
int64_t finish_of_new_origin(const Snapshot *in, const PlanReader *reader, int64_t rate);
/* `guess` is the rate of a peer that has not been tried. */
int64_t finish_of_offer(const PlanReader *reader, const PlanOffer *offer, int64_t guess);
int64_t finish_of_source(const PlanReader *reader, const PlanSource *source, int64_t rate);

/* By how much a download may be slower than one of `finish`: 50 ms and a tenth. */
int64_t slack_of(int64_t finish);
/* Whether `finish` is a quarter sooner than `other`. */
bool is_clearly_sooner(int64_t finish, int64_t other);

/* The better of its last two samples, so that one hitch does not count against it. */
int64_t source_recent_rate(const PlanSource *source);
/* Whether it is too early to call it slow, since TCP takes some round trips to get up to speed. */
bool source_is_speeding_up(const Snapshot *in, const PlanSource *source);
/* How long a peer that owes us a message may be silent. */
int64_t stall_time(const Snapshot *in, const PlanSource *source);
/* How long a stalled or busy peer is waited for before the origin is asked in its place. */
int64_t patience_for_peers(const Snapshot *in, const PlanReader *reader);
