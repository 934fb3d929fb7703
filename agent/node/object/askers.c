#include "node/object/askers.h"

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

bool askers_outrank_us(const Entry *entry) {
    LIST_EACH (asker, &entry->askers, Asker, member) {
        if (asker->rank < entry->rank && peers_find(&entry->node->overlay.peers, asker->peer))
            return true;
    }
    return false;
}
