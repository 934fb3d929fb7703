#include "node/download/race.h"

#include "base/number.h"
#include "node/object/persist.h"
#include "node/object/verify.h"
#include "node/serve/queries.h"

static void on_retry(Timer *timer) {
    fill_wake(OWNER_OF(timer, Fill, race.retry));
}

void race_reset(Fill *fill) {
    node_cancel(fill->node, &fill->race.tick);
    node_cancel(fill->node, &fill->race.retry);
    fill->race = (Race){0};
}

static bool is_wanted(const Source *source) {
    const Fill *fill = source->fill;
    bool useful = source->feed.position < source->feed.end;
    /* Overtaken or not, a peer is measured against the origin to the end of the trial. */
    if (source->feed.kind == SOURCE_PEER && !source_is_stalled(source) && trial_opposes(source) &&
        rival_of(&fill->race)->feed.kind == SOURCE_ORIGIN && is_wanted(rival_of(&fill->race)))
        return true;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (heads_for(source, reader))
            return true;
        /* A piece further on than the hole. */
        if (useful && source->feed.kind == SOURCE_PEER && !source_is_stalled(source) &&
            lies_ahead(source, reader) &&
            !fill_holds(fill, source->feed.position, source->feed.position + 1))
            return true;
    }
    return false;
}

static bool is_sure(const Source *source) {
    if (source->is_trusted && (fill_is_spliceable(source->fill) || !source->fill->prefix.size))
        return true;
    if (source->feed.state != SOURCE_FEEDING)
        return false;
    return source->feed.kind == SOURCE_ORIGIN || source->follows || source->received >= RACE_LEAD;
}

bool race_is_covered(const Reader *reader) {
    const Fill *fill = reader->fill;
    for (int64_t hole = reader_hole(reader); hole < reader_end(reader);) {
        int64_t reach = reader->asks_peers ? choice_reach(fill, hole) : hole;
        LIST_EACH (source, &fill->sources, Source, feed.member) {
            if (source->feed.state != SOURCE_ASKING && source->feed.position <= hole)
                reach = max64(reach, source->feed.end);
        }
        if (reach == hole)
            return false;
        hole = extents_next_gap(&fill->held, reach);
    }
    return true;
}

bool race_is_settled(const Reader *reader) {
    if (!is_missing_bytes(reader))
        return !reader->failed;
    const Source *source = race_source_for(reader);
    return source && (is_sure(source) || reader_hole(reader) - reader->position >= RACE_LEAD) &&
           race_is_covered(reader);
}

bool race_is_ready(const Reader *reader) {
    if (!is_missing_bytes(reader))
        return true;
    const Source *source = race_source_for(reader);
    bool vouched = source && source->feed.state == SOURCE_FEEDING;
    return (vouched || reader_hole(reader) > reader->gate) &&
           ((reader->origin == ORIGIN_ALLOWED && !reader->origin_failed) ||
            race_is_covered(reader));
}

/* Of two sources that bring the same bytes, the one that can go at once, if any. */
static Source *surplus_of(Source *a, Source *b) {
    const Source *rival = rival_of(&a->fill->race);
    if (a->feed.kind == b->feed.kind) {
        if (a == rival || b == rival)
            return NULL;
        if (a->feed.state == SOURCE_PROVING || b->feed.state == SOURCE_PROVING)
            return a->feed.state == SOURCE_FEEDING || b->feed.state != SOURCE_FEEDING ? b : a;
        /* One that started further on has a reader of its own. */
        Source *behind = a->feed.position < b->feed.position ? a : b;
        const Source *ahead = behind == a ? b : a;
        bool overtaken = ahead->feed.aim <= max64(behind->feed.position, behind->feed.aim) &&
                         ahead->feed.end >= behind->feed.end;
        return overtaken && ahead->feed.state == SOURCE_FEEDING ? behind : NULL;
    }
    Source *origin = a->feed.kind == SOURCE_ORIGIN ? a : b;
    Source *peer = origin == a ? b : a;
    /* A peer that crawls speaks now and then. It must first catch up. */
    if (origin == rival || peer->feed.state != SOURCE_FEEDING ||
        (peer->has_stalled && origin->feed.state == SOURCE_FEEDING &&
         peer->feed.position + RACE_LEAD < origin->feed.position))
        return NULL;
    bool covers = peer->feed.aim <= max64(origin->feed.position, origin->feed.aim) + RACE_LEAD;
    return covers && (peer->follows || (peer->is_trusted && peer == rival) ||
                      peer->feed.position >=
                          max64(origin->feed.position, origin->feed.aim) + RACE_LEAD)
               ? origin
               : NULL;
}

/* False if a reader would be left without, which would only start the loser again. */
static bool can_replace(Source *winner, const Source *loser) {
    int64_t aim = winner->feed.aim;
    winner->feed.aim =
        max64(aim, min64(loser->feed.position, winner->feed.position + FOLLOW_DISTANCE_MAX));
    Source *rival = rival_of(&winner->fill->race);
    if (rival == winner)
        winner->fill->race.rival = NULL;
    LIST_EACH (reader, &winner->fill->readers, Reader, member) {
        if (race_serves(loser, reader) && !race_serves(winner, reader)) {
            winner->feed.aim = aim;
            winner->fill->race.rival = (Feed *)rival;
            return false;
        }
    }
    return true;
}

static void drop_surplus(const Reader *reader) {
    Source *kept = NULL;
    LIST_EACH (source, &reader->fill->sources, Source, feed.member) {
        if (!race_serves(source, reader))
            continue;
        Source *surplus = kept ? surplus_of(kept, source) : NULL;
        Source *winner = !kept || surplus == kept ? source : kept;
        if (surplus && !can_replace(winner, surplus))
            continue;
        kept = winner;
        if (surplus)
            source_drop(surplus);
    }
}

/* The origin is feeding the reader: gives a peer the chance to do better. */
static void challenge(Fill *fill, const Reader *reader, const Source *origin) {
    int64_t hole = reader_hole(reader);
    int64_t now = node_now(fill->node);
    if (!reader->asks_peers || rival_of(&fill->race) || now < fill->race.rival_after)
        return;
    LIST_EACH (other, &fill->sources, Source, feed.member) {
        if (other->feed.kind == SOURCE_PEER && heads_for(other, reader))
            return;
    }
    bool origin_is_mute =
        origin->feed.state == SOURCE_ASKING && origin->feed.ticks >= PEER_STALL_TICKS;
    Offer *offer = choice_pick(fill, hole, origin_is_mute ? CHOOSE_ANY : CHOOSE_INSISTING);
    if (!offer) {
        int64_t retry = choice_retry_time(fill, hole);
        if (retry)
            timer_set_by(fill->node->env->timers, &fill->race.retry, retry);
        return;
    }
    /* A better rank does not make a newcomer the fetcher of what is well under way here. */
    bool far_behind = now - offer->received_at < RACE_TICK &&
                      origin->feed.state == SOURCE_FEEDING &&
                      extents_next_gap(&offer->held, offer->coming.start) + FOLLOW_LAG_MAX < hole;
    if (!extents_has(&offer->held, hole) && far_behind && race_promote(fill))
        return;
    trial_begin(choice_start(fill, offer, reader));
}

static bool has_stalled_source(const Reader *reader) {
    LIST_EACH (source, &reader->fill->sources, Source, feed.member) {
        if (heads_for(source, reader))
            return true;
    }
    return false;
}

/* Returns whether a peer was asked, or is worth waiting for. `patient`: there is no other way. */
static bool turn_to_peers(Fill *fill, Reader *reader, bool patient) {
    Entry *entry = fill->entry;
    int64_t hole = reader_hole(reader);
    int64_t now = node_now(fill->node);
    Offer *offer = choice_pick(fill, hole, patient ? CHOOSE_ANY : CHOOSE_INSISTING);
    if (offer) {
        choice_start(fill, offer, reader);
        if (!fill->pushed)
            queries_push_offer(fill, false);
        return true;
    }
    int64_t until = choice_retry_time(fill, hole);
    if (!until ||
        now - fill->race.busy_since >=
            (patient ? BUSY_GRACE_LAST_RESORT : (int64_t)BUSY_GRACE * node_patience(fill->node))) {
        /* Asking again is of use only if the holes have moved on since the last time. */
        if (reader->http && reader->searched_for != hole + 1) {
            reader->searched_for = hole + 1;
            search_again(entry);
        }
        until = patient ? search_deadline(entry) : entry->origin_held_until;
    }
    if (until > now)
        timer_set_by(fill->node->env->timers, &fill->race.retry, until);
    return until > now;
}

static void find_source(Fill *fill, Reader *reader) {
    Reader *sponsor = race_sponsor(reader);
    OriginUse origin = sponsor ? sponsor->origin : ORIGIN_BARRED;
    if (origin == ORIGIN_ALLOWED && (sponsor->origin_failed || fill->node->anonymous_only))
        origin = ORIGIN_BARRED;
    /* Such a request can wait, but a peer must not wait on it. */
    if (sponsor && sponsor->is_queued && origin != ORIGIN_BARRED)
        origin = reader->http ? ORIGIN_RACING : ORIGIN_BARRED;
    bool asks_peers = sponsor ? sponsor->asks_peers : true;
    if (asks_peers && !fill->record.personal &&
        turn_to_peers(fill, reader, reader->http && (origin == ORIGIN_BARRED || reader->is_queued)))
        return;
    int64_t hole = reader_hole(reader);
    if (origin == ORIGIN_ALLOWED) {
        int64_t end = min64(extents_next_held(&fill->held, hole), reader_end(sponsor));
        source_origin_start(sponsor, (Extent){hole, end});
    } else if (origin == ORIGIN_BARRED && !has_stalled_source(reader) &&
               hole <= max64(reader->position, reader->gate)) {
        reader_fail(reader);
    }
}

static bool can_be_supplied(const Fill *fill, const Reader *reader) {
    if (!reader->http && !(fill->entry->rank && fill->entry->rank < reader->rank))
        return false;
    if (!fill->entry)
        return !list_is_empty(&fill->sources);
    return reader_hole(reader) >= verify_frontier(fill) &&
           (fill_is_spliceable(fill) || reader_hole(reader) >= fill->prefix.size);
}

static void supply(Fill *fill, Reader *reader) {
    int64_t hole = reader_hole(reader);
    int64_t focus = max64(reader->position, reader->gate);
    /* A reader first gets all that there is, and only then fails, unless it can start over. */
    if (!can_be_supplied(fill, reader)) {
        if (hole <= focus || (reader->is_queued && fill->entry))
            reader_fail(reader);
        return;
    }
    if (!fill->entry)
        return;
    drop_surplus(reader);
    Source *source = race_source_for(reader);
    /* A rival that has outlived those it was up against has won. */
    if (source && source == rival_of(&fill->race) && list_count(&fill->sources) == 1) {
        source->feed.aim = max64(source->feed.aim, hole);
        fill->race.rival = NULL;
        fill->pushed = false;
    }
    if (!source) {
        if (hole < focus + READ_AHEAD_ORIGIN / 2)
            find_source(fill, reader);
    } else if (source->feed.kind == SOURCE_ORIGIN) {
        if (source->feed.state == SOURCE_FEEDING && !fill->pushed &&
            source != rival_of(&fill->race))
            queries_push_offer(fill, true);
        /* An unknown length counts once the body has shown itself to be no small one. */
        if (reader->asks_peers && source->feed.state == SOURCE_FEEDING &&
            source != rival_of(&fill->race) &&
            (source->feed.end != ENDLESS || source->feed.position > RACE_LEAD))
            search_on_feeding(fill->entry, source->feed.ticks,
                              source->feed.end - source->feed.position);
        challenge(fill, reader, source);
    } else if (reader->http) {
        choice_swarm(fill, reader);
    }
}

void race_step(Fill *fill) {
    fill->race.tick.fire = trial_on_tick;
    fill->race.retry.fire = on_retry;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (is_missing_bytes(reader))
            supply(fill, reader);
    }
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (is_wanted(source))
            source_pace(source, race_horizon(source));
        else if (source_is_stalled(source))
            source_peer_set_aside(source);
        else
            source_drop(source);
    }
    if (!timer_is_set(&fill->race.tick) &&
        (persist_is_waiting(fill) ||
         (fill->entry && !list_is_empty(&fill->sources) && fill->entry->rank))) {
        fill->race.ticked_at = node_now(fill->node);
        env_after(fill->node->env, &fill->race.tick, RACE_TICK);
    }
}
