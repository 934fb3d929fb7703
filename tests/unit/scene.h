/* A snapshot that is written by hand, and what the planner makes of it. */
#pragma once

#include "node/download/plan.h"

enum {
    SCENE_ITEMS_MAX = 8,
    NOW = 100000,
    OUR_RANK = 500
};
#define LENGTH (40 * MIB)
#define ORIGIN_RATE (4 * MIB)

typedef struct {
    Snapshot in;
    PlanReader readers[SCENE_ITEMS_MAX];
    PlanSource sources[SCENE_ITEMS_MAX];
    PlanOffer offers[SCENE_ITEMS_MAX];
    Extent runs[SCENE_ITEMS_MAX + 1]; /* what each offer holds, and last what the fill does */
    Extents held[SCENE_ITEMS_MAX + 1];
    Action actions[8 * SCENE_ITEMS_MAX];
    size_t action_count;
} Scene;

/* A spliceable fill of LENGTH that has its first `held` bytes, and one client that has read them,
 * has searched, and may ask the origin. */
void scene_init(Scene *scene, int64_t held);
PlanOffer *scene_add_holder(Scene *scene, int64_t start, int64_t end);
/* A peer that has the first `held` bytes and is getting the rest. */
PlanOffer *scene_add_fetcher(Scene *scene, int64_t held, int64_t rank);
/* A source at the client's hole that has fed for a while at `rate`; with `offer` NULL, the origin.
 */
PlanSource *scene_add_source(Scene *scene, const PlanOffer *offer, SourceRole role, int64_t rate);

void scene_plan(Scene *scene);
/* The first action of this kind, or NULL. */
const Action *scene_action(const Scene *scene, ActionKind kind);
/* Each plans, and tells whether the plan has that action. With `offer` NULL, it is the origin. */
bool scene_starts(Scene *scene, const PlanOffer *offer, SourceRole role);
bool scene_stops(Scene *scene, const PlanSource *source, StopReason why);
bool scene_gives_role(Scene *scene, const PlanSource *source, SourceRole role);
bool scene_does(Scene *scene, ActionKind kind);
/* Whether it neither starts nor stops a source, nor gives up on a reader. */
bool scene_waits(Scene *scene);
int64_t scene_limit(Scene *scene, const PlanSource *source);
Outlook scene_outlook(Scene *scene);
