#include "scene.h"

#include <assert.h>

static const Extents *set_held(Scene *scene, int place, int64_t start, int64_t end) {
    scene->runs[place] = (Extent){start, end};
    scene->held[place] = (Extents){.items = &scene->runs[place], .count = start < end};
    return &scene->held[place];
}

void scene_init(Scene *scene, int64_t held) {
    *scene = (Scene){0};
    scene->in = (Snapshot){
        .now = NOW,
        .held = set_held(scene, SCENE_ITEMS_MAX, 0, held),
        .length = LENGTH,
        .is_spliceable = true,
        .read_ahead = {READ_AHEAD_ORIGIN, READ_AHEAD_PEER},
        .rank = OUR_RANK,
        .front = held,
        .searched_at = NOW - SECOND,
        .origin_rate = ORIGIN_RATE,
        .origin_answer_time = 40,
        .origin_answer_bound = 300,
        .readers = scene->readers,
        .reader_count = 1,
        .sources = scene->sources,
        .offers = scene->offers,
    };
    scene->readers[0] = (PlanReader){
        .position = held,
        .focus = held,
        .hole = held,
        .end = LENGTH,
        .is_client = true,
        .can_be_supplied = true,
        .asks_peers = true,
        .has_searched = true,
        .origin = ACCESS_NOW,
        .may_start_over = true,
        .began_at = NOW,
        .expires_at = ENDLESS,
    };
}

PlanOffer *scene_add_holder(Scene *scene, int64_t start, int64_t end) {
    int place = scene->in.offer_count++;
    scene->offers[place] = (PlanOffer){
        .held = set_held(scene, place, start, end),
        .length = LENGTH,
        .rate = RATE_UNKNOWN,
        .answer_time = 1,
        .answer_bound = 3,
        .received_at = NOW - SECOND,
        .is_usable = true,
    };
    return &scene->offers[place];
}

PlanOffer *scene_add_fetcher(Scene *scene, int64_t held, int64_t rank) {
    PlanOffer *offer = scene_add_holder(scene, 0, held);
    offer->coming = (Extent){held, LENGTH};
    offer->rank = rank;
    return offer;
}

PlanSource *scene_add_source(Scene *scene, const PlanOffer *offer, SourceRole role, int64_t rate) {
    PlanSource *source = &scene->sources[scene->in.source_count++];
    int64_t hole = scene->readers[0].hole;
    *source = (PlanSource){
        .kind = offer ? SOURCE_PEER : SOURCE_ORIGIN,
        .state = SOURCE_FEEDING,
        .role = role,
        .position = hole,
        .end = offer && !offer->rank ? extents_end(offer->held) : LENGTH,
        .aim = hole,
        .received = rate == RATE_UNKNOWN ? 0 : rate,
        .speed = {rate, rate, RATE_UNKNOWN, rate},
        .started_at = NOW - SECOND - 2,
        .answered_at = NOW - SECOND,
        .heard_at = NOW,
        .delivered_at = NOW,
        .sponsor = offer ? NOBODY : 0,
        .offer = offer ? (int)(offer - scene->offers) : NOBODY,
        .credit = LENGTH,
        .follows = offer && offer->rank,
    };
    return source;
}

void scene_plan(Scene *scene) {
    Actions actions = {0};
    plan_sources(&scene->in, &actions);
    assert(actions.count <= COUNT_OF(scene->actions));
    for (scene->action_count = 0; scene->action_count < actions.count; scene->action_count++)
        scene->actions[scene->action_count] = actions.items[scene->action_count];
    free(actions.items);
}

static const Action *find(const Scene *scene, ActionKind kind, const PlanSource *source) {
    for (size_t i = 0; i < scene->action_count; i++) {
        const Action *action = &scene->actions[i];
        if (action->kind == kind && (!source || action->source == source - scene->sources))
            return action;
    }
    return NULL;
}

const Action *scene_action(const Scene *scene, ActionKind kind) {
    return find(scene, kind, NULL);
}

bool scene_does(Scene *scene, ActionKind kind) {
    scene_plan(scene);
    return scene_action(scene, kind);
}

bool scene_starts(Scene *scene, const PlanOffer *offer, SourceRole role) {
    if (!scene_does(scene, ACTION_START))
        return false;
    const Action *start = scene_action(scene, ACTION_START);
    return start->role == role && start->offer == (offer ? offer - scene->offers : NOBODY);
}

bool scene_stops(Scene *scene, const PlanSource *source, StopReason why) {
    scene_plan(scene);
    const Action *stop = find(scene, ACTION_STOP, source);
    return stop && stop->why == why;
}

bool scene_gives_role(Scene *scene, const PlanSource *source, SourceRole role) {
    scene_plan(scene);
    const Action *change = find(scene, ACTION_SET_ROLE, source);
    return change && change->role == role && !find(scene, ACTION_STOP, source);
}

bool scene_waits(Scene *scene) {
    if (scene_does(scene, ACTION_START) || scene_action(scene, ACTION_STOP))
        return false;
    return !scene_action(scene, ACTION_START_OVER) && !scene_action(scene, ACTION_FAIL_READER);
}

int64_t scene_limit(Scene *scene, const PlanSource *source) {
    scene_plan(scene);
    const Action *limit = find(scene, ACTION_SET_LIMIT, source);
    assert(limit);
    return limit->value;
}

Outlook scene_outlook(Scene *scene) {
    scene->readers[0].origin = ACCESS_OWN_FETCH;
    scene->readers[0].awaits_outlook = true;
    scene_plan(scene);
    const Action *report = scene_action(scene, ACTION_REPORT);
    assert(report);
    return report->outlook;
}
