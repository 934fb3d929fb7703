#include "node/download/driver.h"

#include "base/number.h"
#include "node/download/plan.h"
#include "node/download/snapshot_take.h"
#include "node/download/source_origin.h"
#include "node/download/source_peer.h"
#include "node/lookup/search.h"
#include "node/serve/queries.h"

#include <assert.h>

void driver_take_lead(Fill *fill) {
    Entry *entry = fill->entry;
    int64_t best = entry->rank;
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (offer->rank)
            best = min64(best, offer->rank - 1);
    }
    /* Two that do this at once must not end up equal: neither could then follow the other. */
    entry->rank = max64(best - peer_tag(&fill->node->overlay.peers.id) % PROMOTION_SPREAD, 1);
    driver_state_of(fill)->lessons.advertised = ADVERTISED_AS_FETCHER;
    queries_push_offer(fill, true);
}

/* Asking a busy peer again without this promise is how the last in line insists. */
static bool will_pass_on(const Fill *fill, const Offer *offer, const Reader *reader) {
    const Node *node = fill->node;
    if (offer->retry_at || offer->users || reader_end(reader) != fill->record.length)
        return false;
    return node->config.uploads_max > 0 && node_serves(node) && !node->anonymous_only;
}

static void start(Fill *fill, TakenSnapshot *taken, const Action *action) {
    Reader *reader = taken->readers[action->reader];
    Source *source = NULL;
    if (action->offer == NOBODY) {
        source = source_origin_start(reader, action->range);
        reader->had_standby |= action->role == ROLE_STANDBY;
    } else {
        Offer *offer = taken->offers[action->offer];
        bool passes_on = action->role != ROLE_SHARE && will_pass_on(fill, offer, reader);
        source = source_peer_start(fill, offer, action->range, passes_on);
        fill->driver->chance = (uint64_t)env_random_below(fill->node->env, INT32_MAX);
    }
    source->role = action->role;
    taken->sources = alloc_grow((void *)taken->sources, (size_t)action->source,
                                &taken->source_capacity, sizeof(Source *));
    taken->sources[action->source] = source;
}

/* An origin that ran beside the room's fetcher shared the uplink with it. */
static void note_origin_rate(Fill *fill, const Source *origin) {
    int64_t rate = max64(origin->meter.speed.last, 1);
    fill->driver->origin_rate = rate;
    fill->driver->origin_rate_at = node_now(fill->node);
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (source->follows)
            rate += max64(source->meter.speed.last, 0);
    }
    fill->node->uplink_rate = rate;
}

static void stop(Fill *fill, Source *source, StopReason why) {
    bool has_lost = why == STOP_BEATEN && source->meter.speed.last != RATE_UNKNOWN;
    if (has_lost && source->offer) {
        source->offer->rate = max64(source->meter.speed.last, 1);
        source->offer->rated_at = node_now(fill->node);
        meter_init(&source->meter);
    } else if (has_lost && source->role == ROLE_CHALLENGER) {
        note_origin_rate(fill, source);
    }
    if (why == STOP_DEAD)
        source_peer_fail(source);
    else if (why == STOP_STALLED)
        source_peer_set_aside(source);
    else
        source_drop(source);
}

static void search(Fill *fill, Reader *reader) {
    if (reader)
        reader->searched_for = reader_hole(reader) + 1;
    fill->driver->searched_at = node_now(fill->node);
    LIST_EACH (offer, &fill->entry->offers, Offer, member)
        offer->is_ahead = false;
    search_again(fill->entry);
    fill_wake(fill);
}

static void start_over(Fill *fill, Reader *reader, Source *foreign) {
    assert(reader->retry == RETRY_ALLOWED && !reader->spare_fetch);
    if (foreign && !foreign->is_partial)
        origin_fetch_shelve(&foreign->fetch, &reader->spare_fetch);
    if (foreign)
        source_drop(foreign);
    reader->retry = RETRY_WANTED;
    node_soon(fill->node, reader->wake);
}

static bool outlooks_agree(const Outlook *a, const Outlook *b) {
    if (a->is_covered != b->is_covered || a->is_fed != b->is_fed || a->is_sure != b->is_sure)
        return false;
    return a->by_peer == b->by_peer && a->by_follower == b->by_follower &&
           a->origin_held_until <= b->origin_held_until;
}

static void apply(Fill *fill, TakenSnapshot *taken, const Action *action) {
    DriverState *state = fill->driver;
    Lessons *lessons = &state->lessons;
    int64_t now = taken->snapshot.now;
    switch (action->kind) {
    case ACTION_START:
        start(fill, taken, action);
        break;
    case ACTION_STOP:
        stop(fill, taken->sources[action->source], action->why);
        break;
    case ACTION_SET_ROLE:
        taken->sources[action->source]->role = action->role;
        taken->sources[action->source]->aim = action->range.start;
        break;
    case ACTION_SET_RANGE:
        taken->sources[action->source]->feed.end = action->range.end;
        break;
    case ACTION_SET_LIMIT:
        taken->sources[action->source]->limit = action->value;
        source_pace(taken->sources[action->source]);
        break;
    case ACTION_SEARCH:
        search(fill, action->reader == NOBODY ? NULL : taken->readers[action->reader]);
        break;
    case ACTION_ADVERTISE:
        lessons->advertised = (Advertised)action->value;
        queries_push_offer(fill, lessons->advertised == ADVERTISED_AS_FETCHER);
        break;
    case ACTION_TAKE_LEAD:
        driver_take_lead(fill);
        break;
    case ACTION_PAUSE:
        pause_lengthen(action->value == SOURCE_PEER ? &lessons->peer_pause : &lessons->origin_pause,
                       now);
        break;
    case ACTION_START_OVER:
        start_over(fill, taken->readers[action->reader],
                   action->source == NOBODY ? NULL : taken->sources[action->source]);
        break;
    case ACTION_FAIL_READER:
        reader_fail(taken->readers[action->reader]);
        break;
    case ACTION_REPORT:
        if (!outlooks_agree(&taken->readers[action->reader]->outlook, &action->outlook))
            node_soon(fill->node, taken->readers[action->reader]->wake);
        taken->readers[action->reader]->outlook = action->outlook;
        break;
    case ACTION_WAKE_AT:
        timer_set_by(fill->node->env->timers, &state->wake, action->value);
        state->wake_at = state->wake.deadline;
        break;
    }
}

static bool has_work(const Fill *fill) {
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (!reader->failed && reader_hole(reader) < reader_end(reader))
            return true;
    }
    return !list_is_empty(&fill->sources);
}

/* When this agent is woken late, its sources' messages are waiting unread. That is no fault of
 * theirs. */
static void read_meters(Fill *fill) {
    DriverState *state = driver_state_of(fill);
    int64_t now = node_now(fill->node);
    int64_t lateness = state->wake_at ? now - state->wake_at : 0;
    if (lateness >= 0)
        state->wake_at = 0;
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (lateness >= LATENESS_NOTABLE) {
            source->heard_at = min64(source->heard_at + lateness, now);
            meter_skip(&source->meter, now);
        }
        meter_count(&source->meter, now, 0);
    }
}

/* One that has had to start over, or is held back for a peer on trial, shows no progress for a
 * while through no fault of its own. */
static bool is_fair_to_judge(const Source *origin) {
    if (origin->role != ROLE_MAIN && origin->role != ROLE_DEFENDER)
        return false;
    if (origin->state == SOURCE_ASKING)
        return node_now(origin->fill->node) - origin->started_at >= REPLAY_HOLD;
    return origin->state == SOURCE_FEEDING && origin->feed.position >= origin->aim &&
           !origin->is_held_back;
}

static void tell_of_origin(Fill *fill) {
    fill->is_fetcher = false;
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        const Feed *feed = &source->feed;
        if (feed->kind != SOURCE_ORIGIN)
            continue;
        fill->is_fetcher |= is_fair_to_judge(source);
        bool feeds = source->state == SOURCE_FEEDING && source->role == ROLE_MAIN;
        /* An unknown length counts once the body has shown itself to be no small one. */
        bool is_sized = feed->end != ENDLESS || feed->position > RACE_LEAD;
        if (feeds && is_sized && fill->entry)
            search_on_feeding(fill->entry, node_now(fill->node) - source->answered_at,
                              feed->end - feed->position);
    }
}

static void trace(const Fill *fill, const Action *action) {
    static const char *const names[ACTION_WAKE_AT + 1] = {
        [ACTION_START] = "starts a peer",        [ACTION_STOP] = "stops a source",
        [ACTION_SET_ROLE] = "changes a role",    [ACTION_SEARCH] = "searches",
        [ACTION_TAKE_LEAD] = "takes the lead",   [ACTION_START_OVER] = "starts over",
        [ACTION_FAIL_READER] = "fails a reader",
    };
    const Ports *ports = &fill->node->ports;
    bool starts_origin = action->kind == ACTION_START && action->offer == NOBODY;
    const char *name = starts_origin ? "starts the origin" : names[action->kind];
    if (ports->trace && name)
        ports->trace(ports->env.context, name, action->reason, action->range);
}

void driver_step(Fill *fill) {
    if (!has_work(fill))
        return;
    read_meters(fill);
    TakenSnapshot taken;
    Actions actions = {0};
    snapshot_take(&taken, fill);
    plan_sources(&taken.snapshot, &actions);
    for (size_t i = 0; i < actions.count; i++) {
        trace(fill, &actions.items[i]);
        apply(fill, &taken, &actions.items[i]);
    }
    tell_of_origin(fill);
    free(actions.items);
    snapshot_release(&taken);
}
