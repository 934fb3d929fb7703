#include "node/download/race.h"

#include "base/number.h"

/* How far from `offset` the offer can supply the fill; `offset` if not at all. */
static int64_t reach_of(const Offer *offer, const Fill *fill, int64_t offset) {
    bool from_start = !fill_is_spliceable(fill);
    int64_t held = extents_next_gap(&offer->held, from_start ? 0 : offset);
    if (offer_leads(offer, fill->entry, from_start ? 0 : offset))
        return max64(held, offer->coming.end);
    /* With no validator to go by, a body is taken from a peer whole or not at all. */
    return from_start && held < offer->record.length ? offset : max64(held, offset);
}

static bool can_supply(const Offer *offer, const Fill *fill, int64_t offset) {
    return !offer->source && node_now(fill->node) - offer->used_at < ROUTE_LIFETIME - SAME_MOMENT &&
           (reach_of(offer, fill, offset) > offset || offer->record.length == offset) &&
           offer_suits(offer, fill);
}

int64_t choice_reach(const Fill *fill, int64_t offset) {
    int64_t reach = offset;
    LIST_EACH (offer, &fill->entry->offers, Offer, member) {
        int64_t theirs = reach_of(offer, fill, offset);
        /* Where only the peer knows the length, its end is the body's. */
        if (theirs > reach && offer_suits(offer, fill))
            reach = theirs >= offer->record.length ? ENDLESS : theirs;
    }
    return reach;
}

/* Lower is better; -1 rules the offer out. */
static int64_t merit_of(const Offer *offer, const Fill *fill, int64_t offset,
                        Choosiness choosiness) {
    int64_t now = node_now(fill->node);
    if (offer->state == OFFER_SLOW && now - offer->used_at < SLOW_PEER_PENALTY)
        return choosiness == CHOOSE_ANY ? 4 * (int64_t)QUERY_TTL_MAX * 2 : -1;
    if (offer->state == OFFER_BUSY &&
        (choosiness == CHOOSE_FREE || now - offer->busy_at < BUSY_RETRY))
        return -1;
    /* A peer that has only a little, and that we may not wait for, soon needs replacing. */
    bool scant = reach_of(offer, fill, offset) < fill->record.length;
    return ((offer->state == OFFER_BUSY) * 2 + scant) * 2 * QUERY_TTL_MAX +
           min64(offer->hops, QUERY_TTL_MAX);
}

Offer *choice_pick(const Fill *fill, int64_t offset, Choosiness choosiness) {
    Offer *best = NULL;
    int64_t best_merit = 0;
    int64_t equals = 0;
    LIST_EACH (offer, &fill->entry->offers, Offer, member) {
        int64_t merit = merit_of(offer, fill, offset, choosiness);
        if (merit < 0 || (best && merit > best_merit) || !can_supply(offer, fill, offset))
            continue;
        /* Chance spreads the load over equals. */
        equals = best && merit == best_merit ? equals + 1 : 1;
        if (equals == 1 || env_random_below(fill->node->env, equals) == 0)
            best = offer;
        best_merit = merit;
    }
    return best;
}

Source *choice_start(Fill *fill, Offer *offer, const Reader *reader) {
    int64_t hole = reader_hole(reader);
    int64_t end = ENDLESS;
    if (fill_is_spliceable(fill)) {
        end = min64(min64(reach_of(offer, fill, hole), reader_end(reader)),
                    extents_next_held(&fill->held, hole));
        LIST_EACH (other, &fill->sources, Source, feed.member) {
            if (other->feed.kind == SOURCE_PEER && other->feed.position > hole)
                end = min64(end, other->feed.position);
        }
    }
    end = min64(end, min64(fill->record.length, offer->record.length));
    /* Asking a busy peer again without that promise is how the last in line insists. */
    bool passes_on = offer->state != OFFER_BUSY && reader_end(reader) == fill->record.length &&
                     fill->node->config.uploads_max > 0 && node_serves(fill->node) &&
                     !fill->node->anonymous_only;
    return source_peer_start(fill, offer, (Extent){hole, end}, passes_on);
}

int64_t choice_retry_time(const Fill *fill, int64_t offset) {
    int64_t soonest = 0;
    LIST_EACH (offer, &fill->entry->offers, Offer, member) {
        if (offer->state == OFFER_BUSY && can_supply(offer, fill, offset) &&
            (!soonest || offer->busy_at + BUSY_RETRY < soonest))
            soonest = offer->busy_at + BUSY_RETRY;
    }
    return soonest;
}

/* The quickest idle holder of `range`, where one not yet tried counts as quickest. In a crowd there
 * is none: then all follow each other, which spares the holders. */
static Offer *pick_for_piece(const Fill *fill, Extent range) {
    Offer *best = NULL;
    size_t leaders = 0;
    LIST_EACH (offer, &fill->entry->offers, Offer, member) {
        leaders += offer->rank && offer->rank < fill->entry->rank && offer->state != OFFER_FAILED;
        if (offer->state == OFFER_OPEN &&
            extents_next_gap(&offer->held, range.start) >= range.end &&
            (!best || (best->rate && (!offer->rate || offer->rate > best->rate))) &&
            can_supply(offer, fill, range.start))
            best = offer;
    }
    return leaders < FOLLOWERS_PER_FILL ? best : NULL;
}

/* The last source has the whole rest. An idle holder takes that over from where the last one's
 * credit ends, so each peer's share grows with its speed. */
void choice_swarm(Fill *fill, const Reader *reader) {
    if (!fill_is_spliceable(fill) || rival_of(&fill->race) || reader->origin == ORIGIN_RACING ||
        reader_end(reader) - reader->position < SWARM_SIZE_MIN / 4 ||
        fill->record.length < SWARM_SIZE_MIN)
        return;
    Source *last = NULL;
    size_t count = 0;
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (source->feed.kind != SOURCE_PEER || source->feed.position < reader->position ||
            source->feed.end > reader_end(reader))
            continue;
        count++;
        if (!last || source->feed.end > last->feed.end)
            last = source;
    }
    if (!last || last->follows || count >= SWARM_SOURCES_MAX)
        return;
    Extent rest = {last->credit, last->feed.end};
    if (rest.end - rest.start < CREDIT_MIN || rest.start + CREDIT_MIN > race_horizon(last) ||
        fill_holds(fill, rest.start, rest.start + 1))
        return;
    Offer *offer = pick_for_piece(fill, rest);
    if (!offer)
        return;
    last->feed.end = rest.start;
    last->is_piece = true;
    source_peer_start(fill, offer, rest, false)->is_piece = true;
}
