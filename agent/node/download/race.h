/* Which sources a fill has: where each reader's missing bytes come from, and when a source is
 * replaced by a quicker one. docs/internals/sources.md gives the rules in prose. */
#pragma once

#include "node/download/source.h"

/* race.c: what can be decided at once */

void race_reset(Fill *fill);
void race_step(Fill *fill);
/* How far the source may run before it is too far ahead of every reader. */
int64_t race_horizon(const Source *source);
/* Whether the reader is so surely supplied that its request needs no fetch of its own. */
bool race_is_settled(const Reader *reader);
/* Whether every byte that the reader lacks is on its way, or offered by a peer. */
bool race_is_covered(const Reader *reader);
/* Whether the rest is sure enough to follow that the head may go out. */
bool race_is_ready(const Reader *reader);
/* The source that is bringing the reader's next missing byte, or NULL. */
Source *race_source_for(const Reader *reader);
bool race_serves(const Source *source, const Reader *reader);
/* The client in whose name the origin may be asked for the reader's next missing byte, or NULL. */
Reader *race_sponsor(Reader *reader);
/* Makes this agent the one that all others follow. False if it is following somebody itself. */
bool race_promote(Fill *fill);

/* choice.c: which peer */

typedef enum {
    CHOOSE_FREE,      /* a peer that has not been busy or slow */
    CHOOSE_INSISTING, /* also one that was busy a moment ago */
    CHOOSE_ANY,       /* also a slow one */
} Choosiness;

Offer *choice_pick(const Fill *fill, int64_t offset, Choosiness choosiness);
/* How far from `offset` any peer can supply the fill; `offset` if none can. */
int64_t choice_reach(const Fill *fill, int64_t offset);
Source *choice_start(Fill *fill, Offer *offer, const Reader *reader);
/* When a busy peer is worth asking again, or 0 if none is. */
int64_t choice_retry_time(const Fill *fill, int64_t offset);
/* Spreads a long stretch over more of the peers that hold it. */
void choice_swarm(Fill *fill, const Reader *reader);

/* trial.c: what only time can tell */

void trial_begin(Source *rival);
/* Whether the rival is on trial against this source. */
bool trial_opposes(const Source *source);
/* The rival takes the place of those it was up against, from `hole` on. */
void trial_crown(Source *rival, int64_t hole);
void trial_on_tick(Timer *timer);

bool is_missing_bytes(const Reader *reader);
bool heads_for(const Source *source, const Reader *reader);
bool lies_ahead(const Source *source, const Reader *reader);
void back_off(Fill *fill);
void drop_as_slow(Source *source);
