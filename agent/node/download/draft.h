/* A plan in the making: the snapshot's sources as the actions so far leave them, and the questions
 * that every rule asks of them. For plan.c and its rules alone. */
#pragma once

#include "node/download/actions.h"

typedef struct {
    const Snapshot *in;
    Actions *out;
    PlanSource *sources; /* with room for all that one plan can start, so none ever moves */
    int count;
    int capacity;
    Advertised advertised;
    bool has_searched;
    bool has_paused[2]; /* challenges, by SourceKind */
    int64_t wake_at;
} Draft;

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is declared. */
#define DRAFT_EACH(source, draft)                                                                  \
    for (PlanSource *source = (draft)->sources; source < (draft)->sources + (draft)->count;        \
         source++)                                                                                 \
        if (source->state != SOURCE_STOPPED)
#define READER_EACH(reader, in)                                                                    \
    for (const PlanReader *reader = (in)->readers; reader < (in)->readers + (in)->reader_count;    \
         reader++)
#define OFFER_EACH(offer, in)                                                                      \
    for (const PlanOffer *offer = (in)->offers; offer < (in)->offers + (in)->offer_count; offer++)
/* NOLINTEND(bugprone-macro-parentheses) */

void draft_init(Draft *draft, const Snapshot *in, Actions *out);
void draft_deinit(Draft *draft);

/* Actions */

/* `reader` and `source` may be NULL. The result is good until the next action is added. */
Action *draft_add(Draft *draft, ActionKind kind, const PlanReader *reader, const PlanSource *source,
                  const char *reason);
/* With `offer` NULL, asks the origin in the name of the reader's sponsor. */
PlanSource *draft_start(Draft *draft, const PlanReader *reader, const PlanOffer *offer,
                        Extent range, SourceRole role, const char *reason);
void draft_stop(Draft *draft, PlanSource *source, StopReason why, const char *reason);
void draft_set_role(Draft *draft, PlanSource *source, SourceRole role, int64_t aim,
                    const char *reason);
/* Has the reader's sponsor start over, or if `foreign` is not NULL, that source's sponsor. */
void draft_start_over(Draft *draft, const PlanReader *reader, PlanSource *foreign,
                      const char *reason);
/* No source of this kind is to challenge for a while, starting with this very plan. */
void draft_pause(Draft *draft, SourceKind kind, const char *reason);
int64_t draft_paused_until(const Draft *draft, SourceKind kind);
/* Returns whether the time lies ahead, and then has the planner run again at it. */
bool draft_waits_until(Draft *draft, int64_t time);

/* Questions */

static inline bool reader_is_missing_bytes(const PlanReader *reader) {
    return reader->hole < reader->end;
}

/* Whether it will soon want the byte at its hole. */
bool reader_is_hungry(const PlanReader *reader);
bool source_has_answered(const PlanSource *source);
/* Whether the source will reach the reader's hole soon, if it is alive. */
bool source_heads_for(const Snapshot *in, const PlanSource *source, const PlanReader *reader);
bool source_serves(const Snapshot *in, const PlanSource *source, const PlanReader *reader);
bool source_lies_ahead(const PlanSource *source, const PlanReader *reader);
/* Whether every reader that `loser` serves would be served by `winner`, if that aimed at `aim`. */
bool source_can_replace(const Snapshot *in, const PlanSource *winner, int64_t aim,
                        const PlanSource *loser);

/* The source that is bringing the reader's next missing byte, or NULL. */
PlanSource *draft_source_for(const Draft *draft, const PlanReader *reader);
/* Whether this plan has already failed the reader, or had its sponsor start over. */
bool draft_has_dealt_with(const Draft *draft, const PlanReader *reader);
PlanSource *draft_challenger(const Draft *draft);
/* The first byte that the reader lacks and that is neither offered nor on its way, other than by
 * `apart` or a standby; its end if there is none. */
int64_t draft_first_uncovered(const Draft *draft, const PlanReader *reader,
                              const PlanSource *apart);

/* Whether the peer is getting this byte, and has a rank that lets us wait for it. */
bool offer_leads(const Snapshot *in, const PlanOffer *offer, int64_t offset);
/* How far from `offset` the offer can supply the fill; `offset` if not at all. */
int64_t offer_reach(const Snapshot *in, const PlanOffer *offer, int64_t offset);
bool offer_can_supply(const Snapshot *in, const PlanOffer *offer, int64_t offset);
/* What to ask of the offer, from the reader's hole on. */
Extent draft_range_for(const Draft *draft, const PlanReader *reader, const PlanOffer *offer);
