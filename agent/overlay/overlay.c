#include "overlay/overlay.h"

#include "base/alloc.h"

static void on_review(Timer *timer) {
    Overlay *overlay = OWNER_OF(timer, Overlay, review);
    campus_review(&overlay->campus);
    neighbours_review(&overlay->neighbours);
    peers_tell_roles(&overlay->peers);
    bool for_gossip = gossip_review(&overlay->gossip);
    if (bloom_exchange_review(&overlay->blooms) || for_gossip)
        overlay->list_store(overlay->context);
}

void overlay_init(Overlay *overlay, const OverlayConfig *config, LineChanged *changed) {
    Peers *peers = &overlay->peers;
    overlay->review.fire = on_review;
    peers->review = &overlay->review;
    peers->lookup = config->lookup;
    peers_set_role(peers, PEER_ROLE_ALOOF, config->aloof);
    peers_set_role(peers, PEER_ROLE_DEDICATED, config->dedicated);
    peers->epoch++;
    overlay->rosters.peers = peers;
    flood_init(&overlay->flood, peers, config->query_ttl);
    gossip_init(&overlay->gossip, &overlay->rosters, config->query_ttl, changed, overlay->context);
    keeper_init(&overlay->keeper, &overlay->gossip);
    bloom_exchange_init(&overlay->blooms, peers);
    campus_init(&overlay->campus, peers, (size_t)config->span_links_max);
    neighbours_init(&overlay->neighbours, &overlay->campus, &config->neighbours);
}

void overlay_deinit(Overlay *overlay) {
    neighbours_deinit(&overlay->neighbours);
    campus_deinit(&overlay->campus);
    bloom_exchange_deinit(&overlay->blooms);
    keeper_deinit(&overlay->keeper);
    gossip_deinit(&overlay->gossip);
    flood_deinit(&overlay->flood);
    rosters_deinit(&overlay->rosters);
    timer_cancel(overlay->peers.env->timers, &overlay->review);
    peers_deinit(&overlay->peers);
}

void overlay_tell(Overlay *overlay, const Id *id, const Holding *holding, bool urgent) {
    gossip_tell(&overlay->gossip, id, holding, urgent);
    bloom_exchange_note(&overlay->blooms, id, holding != NULL);
}
