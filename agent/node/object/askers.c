#include "node/object/askers.h"
#include "base/number.h"

void asker_free(Asker *asker) {
    list_remove(&asker->member);
    free(asker);
}

int64_t askers_forget(Entry *entry, int64_t age) {
    int64_t memory = 0;
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->answered && node_now(entry->node) - asker->asked_at >= age)
            asker_free(asker);
        else
            memory += (int64_t)sizeof *asker;
    }
    return memory;
}

const Asker *askers_leader(const Entry *entry) {
    const Asker *leader = NULL;
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->rank < (leader ? leader->rank : entry->rank) &&
            peers_find(&entry->node->overlay.peers, asker->peer))
            leader = asker;
    }
    return entry->was_declined ? NULL : leader;
}

static bool has_finished(const Entry *entry, PeerRef peer) {
    LIST_EACH (offer, &entry->offers, Offer, member) {
        if (offer->peer == peer && !offer->rank)
            return true;
    }
    return false;
}

int64_t askers_count_wanting(const Entry *entry) {
    int64_t count = 0;
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->rank != RANK_LAST && peers_find(&entry->node->overlay.peers, asker->peer))
            count += !has_finished(entry, asker->peer);
    }
    return count;
}

void askers_note_company(const Entry *entry) {
    Node *node = entry->node;
    int64_t now = node_now(node);
    LIST_EACH (asker, &entry->askers, Asker, member) {
        const Peer *peer = peers_find(&node->overlay.peers, asker->peer);
        if (!peer || asker->rank == RANK_LAST || now - asker->asked_at >= COMPANY_TIME)
            continue;
        node->company_until = now + COMPANY_TIME;
        /* A peer may draw a better rank until our query reaches it, and its own must come back. */
        node->company_delay =
            min64(estimate_mean(&peer->answer_time, 0) + COMPANY_DELAY_MIN, ORIGIN_HOLD_SAFE);
    }
}

void askers_note_refusal(Entry *entry, PeerRef peer) {
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->peer != peer || asker->rank >= entry->rank)
            continue;
        entry->was_declined = true;
        LIST_EACH (watcher, &entry->watchers, Watcher, member)
            node_soon(entry->node, watcher->wake);
    }
}
