/* Handing a fill over to the winner of a trial. */
#include "node/download/race.h"

#include "base/number.h"
#include "node/serve/queries.h"

bool race_promote(Fill *fill) {
    Entry *entry = fill->entry;
    int64_t best = entry->rank;
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (offer->source && offer->source->follows)
            return false;
        if (offer->rank)
            best = min64(best, offer->rank - 1);
    }
    /* Two that do this at once must not end up equal: neither could then follow the other. */
    entry->rank = max64(best - peer_tag(&fill->node->overlay.peers.id) % PROMOTION_SPREAD, 1);
    queries_push_offer(fill, true);
    return true;
}

void back_off(Fill *fill) {
    Race *race = &fill->race;
    race->backoff = clamp64(race->backoff * 2, RIVAL_BACKOFF, RIVAL_BACKOFF_MAX);
    race->rival_after = node_now(fill->node) + race->backoff;
}

void drop_as_slow(Source *source) {
    if (source->offer)
        source->offer->state = OFFER_SLOW;
    source_drop(source);
}

void trial_crown(Source *rival, int64_t hole) {
    Fill *fill = rival->fill;
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        if (source->is_piece ? source != rival : trial_opposes(source))
            drop_as_slow(source);
    }
    fill->race.rival = NULL;
    rival->feed.aim = max64(rival->feed.aim, hole);
    if (rival->feed.kind == SOURCE_ORIGIN) {
        back_off(fill);
        if (!fill->race.takes_over || !race_promote(fill))
            queries_push_offer(fill, true);
    }
}
