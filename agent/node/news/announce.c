#include "node/news/announce.h"

#include "node/object/summary.h"

/* A line has one link for each holder: the newest whole copy speaks for all variants. */
static Fill *foremost(const Entry *entry) {
    Fill *best = NULL;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill_is_offered(fill) && (!best || fill_is_complete(fill) >= fill_is_complete(best)))
            best = fill;
    }
    return best;
}

void announce_assume_done(Entry *entry) {
    Fill *fill = foremost(entry);
    bool is_from_store = fill && fill->persist.has_row && list_is_empty(&fill->sources);
    if (is_from_store && !entry->announced.version)
        entry->announced = holding_of_fill(fill);
}

void announce_entry(Entry *entry) {
    Gossip *gossip = &entry->node->overlay.gossip;
    /* Even that an old copy has gone would tell what an anonymous user is after. */
    if (entry->node->anonymous_only && entry->rank)
        return;
    Fill *fill = foremost(entry);
    Holding holding = fill ? holding_of_fill(fill) : (Holding){0};
    Holding *told = &entry->announced;
    /* Staleness is not told by itself: whatever caused it has reached the others too. */
    if (holding.version == told->version && holding.selection == told->selection &&
        holding.whole == told->whole)
        return;
    /* The first news of a version is what keeps the others from the origin. That one more desktop
     * is getting it is no news. */
    const Line *line = lines_find(&gossip->lines, &entry->item.key);
    bool is_first = fill != NULL;
    for (size_t i = 0; line && i < line->count; i++)
        is_first &= line->links[i].holding.version != holding.version;
    /* Nor is a small body worth telling of twice where it has been sought, and not flooded. */
    bool is_brief = entry->pursuit && fill && fill->record.length < DIRECTED_FLOOD_SIZE;
    bool is_arriving = fill && !holding.whole && !list_is_empty(&fill->sources);
    bool can_wait = !is_first || is_brief;
    if (is_arriving && can_wait && !told->version)
        return;
    /* To wake every peer at once costs more than a small body that might cross twice. */
    bool is_new = is_first && told->version != holding.version;
    bool is_urgent = is_new && (entry->pursuit || fill->record.length > RACE_LEAD);
    overlay_tell(&entry->node->overlay, &entry->item.key, fill ? &holding : NULL, is_urgent);
    *told = holding;
}
