#include "node/download/race.h"

#include "base/number.h"
#include "node/object/persist.h"
#include "node/serve/queries.h"

static int64_t rate_of(int64_t bytes, int64_t time) {
    return bytes * SECOND / max64(time, 1);
}

void trial_begin(Source *rival) {
    Race *race = &rival->fill->race;
    race->rival = (Feed *)rival;
    race->trial = (Window){0};
    race->rival_bytes = 0;
}

/* The client that the source is bringing bytes for. */
static Reader *client_of(const Source *source) {
    LIST_EACH (reader, &source->fill->readers, Reader, member) {
        Reader *sponsor = race_serves(source, reader) ? race_sponsor(reader) : NULL;
        if (sponsor)
            return sponsor;
    }
    return NULL;
}

static bool is_caught_up(const Source *source) {
    return source->follows && source->fill->front - source->feed.position < FOLLOW_LAG_MAX;
}

/* The race is to the last byte: the rival wins if it would get there clearly sooner. Two fetches
 * that share one uplink look alike, so the origin needs a wide margin. */
static void judge(Fill *fill, Source *rival) {
    Race *race = &fill->race;
    const Reader *client = client_of(rival);
    int64_t theirs = rate_of(race->rival_bytes, race->trial.time);
    int64_t ours = rate_of(race->trial.bytes, race->trial.time);
    bool wins = false;
    if (client) {
        double rest = (double)(reader_end(client) - reader_hole(client));
        double their_rest = (double)(reader_end(client) - rival->feed.position);
        double margin = rival->feed.kind == SOURCE_PEER ? 1 : race->takes_over ? 2 : 1.25;
        wins = their_rest * (double)ours * margin < rest * (double)theirs;
    }
    if (rival->feed.kind == SOURCE_ORIGIN) {
        race->origin_rate = max64(theirs, 1);
        fill->node->uplink_rate = max64(theirs, ours);
    }
    if (wins) {
        /* An origin that starts over has won only once it has caught up: the peers may recover. */
        if (rival->feed.kind == SOURCE_ORIGIN &&
            (rival->feed.state == SOURCE_PROVING || rival->feed.position < rival->feed.aim))
            trial_begin(rival);
        else
            trial_crown(rival, reader_hole(client));
        return;
    }
    /* Two fetchers must still come to one, so a leader that lags is soon looked at again. */
    if (rival->feed.kind == SOURCE_ORIGIN || rival->follows)
        back_off(fill);
    if (rival->follows)
        source_drop(rival);
    else
        drop_as_slow(rival);
}

static void watch_trial(Fill *fill, int64_t elapsed, bool disturbed) {
    Race *race = &fill->race;
    Source *rival = rival_of(race);
    /* Time spent on connecting says nothing of speed. */
    bool started =
        rival->feed.kind == SOURCE_PEER ? rival->feed.state != SOURCE_ASKING : rival->received > 0;
    if (!started || disturbed || race->trial.ticks++ == 0) {
        race->trial = (Window){.ticks = started && !disturbed};
        race->rival_bytes = 0;
        return;
    }
    race->trial.time += elapsed;
    if (race->trial.ticks > RACE_WINDOW_TICKS - 1)
        judge(fill, rival);
}

static int64_t expected_origin_rate(const Fill *fill) {
    if (fill->race.origin_rate)
        return fill->race.origin_rate;
    return max64(fill->record.origin_rate, min64(fill->node->uplink_rate, UPLINK_RATE_GUESS));
}

/* Peers have been slower than the origin is thought to be. */
static void seek_rival(Fill *fill, const Source *slow, int64_t rate) {
    Race *race = &fill->race;
    Reader *client = client_of(slow);
    if (!client || client->origin == ORIGIN_RACING || client->is_queued ||
        node_now(fill->node) < race->rival_after)
        return;
    int64_t hole = reader_hole(client);
    int64_t rest = reader_end(client) - hole;
    /* A follower that has all there is can blame only the fetcher, and of all the followers only
     * the deputy puts that to the test. */
    bool caught_up = is_caught_up(slow);
    int64_t worth = caught_up ? TAKEOVER_WORTH : RACE_WORTH;
    if ((caught_up && !slow->is_deputy) || rest < rate * worth / SECOND)
        return;
    Offer *offer = caught_up || race->tried_peer ? NULL : choice_pick(fill, hole, CHOOSE_FREE);
    race->tried_peer = offer != NULL;
    race->takes_over = caught_up;
    if (offer) {
        trial_begin(choice_start(fill, offer, client));
    } else if (client->origin == ORIGIN_ALLOWED && !client->origin_failed &&
               !fill->node->anonymous_only) {
        trial_begin(source_origin_start(client, (Extent){hole, reader_end(client)}));
        race->rival_after = node_now(fill->node) + RIVAL_BACKOFF;
    }
}

static void watch_peers(Fill *fill, int64_t elapsed, bool disturbed) {
    Race *race = &fill->race;
    const Source *first = NULL;
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (source == rival_of(race))
            continue;
        disturbed |= source->feed.kind == SOURCE_ORIGIN;
        if (source->feed.state != SOURCE_ASKING &&
            (!first || source->feed.position < first->feed.position))
            first = source;
    }
    if (disturbed || !first) {
        race->window = (Window){0};
        return;
    }
    race->window.time += elapsed;
    if (++race->window.ticks < RACE_WINDOW_TICKS)
        return;
    int64_t rate = rate_of(race->window.bytes, race->window.time);
    int64_t expected = expected_origin_rate(fill);
    /* Were all who are busy to go direct, each would get only its share of the uplink. */
    if (!is_caught_up(first))
        expected /=
            1 + max64((int64_t)peers_count_active(&fill->node->overlay.peers, first->feed.peer),
                      search_crowd(fill->entry));
    race->window = (Window){0};
    bool slow = rate < (first->follows ? expected / 2 : expected / 4 * 3);
    race->slow_windows = slow ? race->slow_windows + 1 : 0;
    if (rival_of(race)) {
        if (!slow && rival_of(race)->feed.kind == SOURCE_ORIGIN && !rival_of(race)->received)
            source_drop(rival_of(race));
    } else if (race->slow_windows >= 2 || (slow && rate < expected / 4)) {
        race->slow_windows = 0;
        seek_rival(fill, first, rate);
    }
}

/* A piece that a much slower peer is sitting on holds up the reader. */
static bool drags(const Source *source) {
    int64_t elapsed = node_now(source->fill->node) - source->started_at;
    if (!source->is_piece || source->ever_held_back || elapsed < RACE_TICK * 2)
        return false;
    int64_t rate = rate_of(source->received, elapsed);
    LIST_EACH (offer, &source->fill->entry->offers, Offer, member) {
        if (offer != source->offer && offer->state == OFFER_OPEN &&
            offer->rate > rate * SWARM_SLOWEST_SHARE)
            return true;
    }
    return false;
}

void trial_on_tick(Timer *timer) {
    Fill *fill = OWNER_OF(timer, Fill, race.tick);
    int64_t elapsed = node_now(fill->node) - fill->race.ticked_at;
    /* A late tick means that this agent was the slow one. */
    bool disturbed = elapsed > RACE_TICK * 2;
    fill_wake(fill);
    persist_tick(fill);
    int patience = node_patience(fill->node);
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        source->feed.ticks++;
        disturbed |= source->held_back;
        source->held_back = false;
        if (source->feed.kind != SOURCE_PEER)
            continue;
        if ((source->feed.position < source->credit || source->feed.state == SOURCE_ASKING) &&
            source->feed.ticks % patience == 0)
            source->silent_ticks++;
        if (source->silent_ticks >= PEER_GIVE_UP_TICKS)
            source_peer_fail(source);
        else if (source == rival_of(&fill->race) && source_is_stalled(source))
            source_peer_set_aside(source);
        else if (drags(source))
            drop_as_slow(source);
    }
    watch_peers(fill, elapsed, disturbed);
    if (rival_of(&fill->race))
        watch_trial(fill, elapsed, disturbed);
}
