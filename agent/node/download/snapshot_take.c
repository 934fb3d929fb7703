#include "node/download/snapshot_take.h"

#include "base/number.h"
#include "node/download/draft.h"
#include "node/lookup/search.h"
#include "node/object/askers.h"
#include "node/object/verify.h"

static bool can_be_supplied(const Fill *fill, const Reader *reader) {
    int64_t hole = reader_hole(reader);
    if (!fill->entry) {
        const Feed *feed = LIST_FIRST(&fill->sources, Feed, member);
        return feed && feed->position <= hole;
    }
    /* A peer may wait only for a better rank, and only for what a client here still wants. */
    if (!reader->http && !(fill->entry->rank && fill->entry->rank < reader->rank))
        return false;
    if (hole < verify_frontier(fill))
        return false;
    return fill_is_spliceable(fill) ||
           (hole >= fill->prefix.size && fill->persist.reach == STORE_IN_REACH);
}

/* The client in whose name the origin may be asked for the reader's next missing byte. */
static int sponsor_of(const PlanReader *readers, int index) {
    if (readers[index].is_client)
        return index;
    int64_t hole = readers[index].hole;
    for (int i = 0; readers[i].is_client; i++) {
        const PlanReader *client = &readers[i];
        if (client->position <= hole && hole < client->end &&
            hole - client->hole < FOLLOW_DISTANCE_MAX)
            return i;
    }
    return NOBODY;
}

static OriginAccess access_of_client(const Reader *client) {
    if (client->retry >= RETRY_WANTED)
        return ACCESS_LATER;
    if (client->origin == ORIGIN_BARRED || client->fill->node->anonymous_only)
        return ACCESS_NEVER;
    if (client->origin == ORIGIN_ALLOWED && client->trouble)
        return ACCESS_NEVER;
    if (client->is_queued)
        return ACCESS_LATER;
    return client->origin == ORIGIN_RACING ? ACCESS_OWN_FETCH : ACCESS_NOW;
}

/* A queued request can wait, but a peer must not wait on it. */
static OriginAccess access_of_peer(const Snapshot *in, const PlanReader *sponsor) {
    bool has_moved_on = sponsor->origin == ACCESS_LATER && in->has_successor;
    return sponsor->is_queued || has_moved_on ? ACCESS_NEVER : sponsor->origin;
}

static PlanReader describe_reader(const Fill *fill, const Reader *reader) {
    int64_t hole = reader_hole(reader);
    return (PlanReader){
        .position = reader->position,
        .focus = max64(reader->position, reader->gate),
        .hole = hole,
        .end = reader_end(reader),
        .is_client = reader->http != NULL,
        .can_be_supplied = can_be_supplied(fill, reader),
        .asks_peers = (reader->asks_peers || !reader->http) && !fill->record.personal,
        .has_searched = reader->searched_for == hole + 1,
        .origin = reader->http ? access_of_client(reader) : ACCESS_NEVER,
        .is_queued = reader->is_queued,
        .awaits_outlook = reader->awaits_outlook,
        .may_start_over = reader->retry == RETRY_ALLOWED && reader->trouble != ORIGIN_BROKE,
        .began_at = reader->began_at,
        .fetch_started_at = reader->fetch_started_at,
        .expires_at = reader->http ? reader->expires_at : ENDLESS,
        .had_standby = reader->had_standby,
    };
}

static void take_readers(TakenSnapshot *taken, Fill *fill) {
    Snapshot *in = &taken->snapshot;
    size_t most = list_count(&fill->readers) + 1;
    PlanReader *readers = alloc_raw(most * sizeof *readers);
    taken->readers = alloc_raw(most * sizeof(Reader *));
    int count = 0;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader->failed)
            continue;
        taken->readers[count] = reader;
        PlanReader *described = &readers[count];
        *described = describe_reader(fill, reader);
        described->sponsor = sponsor_of(readers, count++);
        if (!reader->http && described->sponsor != NOBODY) {
            described->origin = access_of_peer(in, &readers[described->sponsor]);
            described->asks_peers = readers[described->sponsor].asks_peers;
        }
    }
    in->readers = readers;
    in->reader_count = count;
}

static bool is_usable(Offer *offer, const Fill *fill) {
    /* The peer forgets what it has granted after a while without use. */
    bool is_granted =
        offer->users || node_now(fill->node) - offer->used_at < ROUTE_LIFETIME - SAME_MOMENT;
    return is_granted && offer_suits(offer, fill);
}

static PlanOffer describe_offer(const Node *node, const Offer *offer) {
    const Peer *peer = peers_find(&node->overlay.peers, offer->peer);
    static const Estimate unknown;
    const Estimate *answers = peer ? &peer->answer_time : &unknown;
    bool is_rated = offer->rated_at && node_now(node) - offer->rated_at < RATE_MEMORY;
    int64_t links = 1 + min64(offer->hops, QUERY_TTL_MAX);
    return (PlanOffer){
        .held = &offer->held,
        .coming = offer->coming,
        .length = offer->record.length,
        .rank = offer->rank,
        .hops = offer->hops,
        .rate = is_rated ? offer->rate : RATE_UNKNOWN,
        .answer_time = links * estimate_mean(answers, 0),
        .answer_bound = links * estimate_bound(answers, 0),
        .received_at = offer->received_at,
        .retry_at = offer->retry_at,
        .is_ahead = offer->is_ahead,
    };
}

/* Whether a better-ranked peer is getting a later response that may well have the same bytes. */
static bool succeeds(const Offer *offer, const Fill *fill) {
    const Record *ours = &fill->record;
    if (!offer->rank || offer->rank >= fill->entry->rank || offer->state == OFFER_FAILED)
        return false;
    if (!peers_find(&fill->node->overlay.peers, offer->peer))
        return false;
    return record_may_succeed(&offer->record, ours);
}

static void take_offers(TakenSnapshot *taken, Fill *fill) {
    Snapshot *in = &taken->snapshot;
    size_t most = list_count(&fill->entry->offers) + 1;
    PlanOffer *offers = alloc_raw(most * sizeof *offers);
    taken->offers = alloc_raw(most * sizeof(Offer *));
    LIST_EACH (offer, &fill->entry->offers, Offer, member) {
        bool usable = is_usable(offer, fill);
        in->has_successor |= !usable && succeeds(offer, fill);
        if (!usable && !offer->users)
            continue;
        taken->offers[in->offer_count] = offer;
        offers[in->offer_count] = describe_offer(fill->node, offer);
        offers[in->offer_count++].is_usable = usable;
    }
    in->offers = offers;
    LIST_EACH (other, &fill->entry->fills, Fill, member) {
        if (fill->retired && !other->retired)
            in->has_successor |= record_may_succeed(&other->record, &fill->record);
    }
}

static int place_of(const void *wanted, const void *const *items, int count) {
    for (int i = 0; i < count; i++) {
        if (items[i] == wanted)
            return i;
    }
    return NOBODY;
}

static PlanSource describe_source(const TakenSnapshot *taken, const Source *source) {
    const Snapshot *in = &taken->snapshot;
    return (PlanSource){
        .kind = source->feed.kind,
        .state = source->state,
        .role = source->role,
        .position = source->feed.position,
        .end = source->feed.end,
        .aim = source->aim,
        .received = source->received,
        .speed = source->meter.speed,
        .started_at = source->started_at,
        .answered_at = source->answered_at,
        .heard_at = source->is_held_back ? in->now : source->heard_at,
        .delivered_at = source->delivered_at,
        .sponsor =
            place_of(source->feed.sponsor, (const void *const *)taken->readers, in->reader_count),
        .offer = place_of(source->offer, (const void *const *)taken->offers, in->offer_count),
        .is_redirect = source->is_redirect,
        .credit = source->credit,
        .follows = source->follows,
        .is_deputy = source->is_deputy,
    };
}

static void take_sources(TakenSnapshot *taken, Fill *fill) {
    Snapshot *in = &taken->snapshot;
    taken->source_capacity = list_count(&fill->sources) + 1;
    PlanSource *sources = alloc_raw(taken->source_capacity * sizeof *sources);
    taken->sources = alloc_raw(taken->source_capacity * sizeof(Source *));
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        taken->sources[in->source_count] = source;
        sources[in->source_count++] = describe_source(taken, source);
    }
    in->sources = sources;
}

/* A desktop that has just fetched the whole object is using the uplink no longer. */
static int64_t count_busy_desktops(const Entry *entry) {
    const Peers *peers = &entry->node->overlay.peers;
    int64_t active = (int64_t)peers_count_active(peers);
    LIST_EACH (offer, &entry->offers, Offer, member) {
        const Peer *peer = offer->rank ? NULL : peers_find(peers, offer->peer);
        active -= peer && peer_is_active(peer);
    }
    return max64(max64(active, askers_count_wanting(entry)), search_crowd(entry));
}

static int64_t expected_origin_rate(const Fill *fill) {
    const DriverState *state = fill->driver;
    if (state->origin_rate_at && node_now(fill->node) - state->origin_rate_at < RATE_MEMORY)
        return state->origin_rate;
    int64_t usual = min64(fill->node->uplink_rate, UPLINK_RATE_GUESS);
    return max64(max64(fill->record.origin_rate, usual), 1);
}

static void take_room(Snapshot *in, Fill *fill) {
    DriverState *state = fill->driver;
    const Entry *entry = fill->entry;
    if (!state->counted_at || in->now - state->counted_at >= PROGRESS_INTERVAL) {
        state->busy_desktops = count_busy_desktops(entry);
        state->counted_at = in->now;
    }
    in->rank = entry->rank;
    LIST_EACH (other, &entry->fills, Fill, member) {
        LIST_EACH (source, &other->sources, Source, feed.member)
            in->sibling_follows |= other != fill && source->follows;
    }
    in->busy_desktops = state->busy_desktops;
    in->searched_at = max64(entry->searched_at, state->searched_at);
    in->answers_due_at = search_answers_due(entry);
    in->search_ends_at = search_deadline(entry);
}

void snapshot_take(TakenSnapshot *taken, Fill *fill) {
    const Node *node = fill->node;
    *taken = (TakenSnapshot){0};
    taken->snapshot = (Snapshot){
        .now = node_now(node),
        .chance = driver_state_of(fill)->chance,
        .prefers_uplink = node_prefers_uplink(node),
        .is_anonymous = node->anonymous_only,
        .held = &fill->held,
        .length = fill->record.length,
        .is_spliceable = fill_is_spliceable(fill),
        .is_relayed = !fill->entry,
        .is_clogged = fill_is_clogged(fill),
        .store_may_return = fill->persist.reach == STORE_SLOW,
        .prefix_size = fill->prefix.size,
        .read_ahead = {[SOURCE_ORIGIN] = fill_read_ahead(fill, false),
                       [SOURCE_PEER] = fill_read_ahead(fill, true)},
        .lessons = driver_state_of(fill)->lessons,
        .front = fill->front,
        .origin_rate = expected_origin_rate(fill),
        .origin_answer_time = estimate_mean(&node->origin_answers, ORIGIN_ANSWER_GUESS),
        .origin_answer_bound = max64(
            estimate_bound(&node->origin_answers, ORIGIN_ANSWER_BOUND_GUESS), ORIGIN_LATE_MIN),
    };
    if (fill->entry) {
        take_room(&taken->snapshot, fill);
        take_offers(taken, fill);
    }
    take_readers(taken, fill);
    take_sources(taken, fill);
}

void snapshot_release(TakenSnapshot *taken) {
    free((void *)taken->snapshot.readers);
    free((void *)taken->snapshot.sources);
    free((void *)taken->snapshot.offers);
    free((void *)taken->readers);
    free((void *)taken->sources);
    free((void *)taken->offers);
}

bool snapshot_is_offered(const Fill *fill, int64_t offset) {
    Snapshot in = {.is_spliceable = fill_is_spliceable(fill), .rank = fill->entry->rank};
    LIST_EACH (offer, &fill->entry->offers, Offer, member) {
        PlanOffer described = describe_offer(fill->node, offer);
        described.is_usable = is_usable(offer, fill);
        if (offer_can_supply(&in, &described, offset))
            return true;
    }
    return false;
}
