/* The overlay's parts together, and where a message that is not flooded goes next. */
#pragma once

#include "overlay/bloom_exchange.h"
#include "overlay/flood.h"
#include "overlay/keeper.h"
#include "overlay/neighbours.h"

typedef struct {
    LookupScheme lookup;
    int64_t query_ttl;
    int64_t span_links_max;
    bool aloof;     /* joins no campus */
    bool dedicated; /* has no user */
    NeighbourConfig neighbours;
} OverlayConfig;

typedef struct {
    Peers peers;
    Flood flood;
    Rosters rosters;
    Gossip gossip;
    Keeper keeper;
    BloomExchange blooms;
    Campus campus;
    Neighbours neighbours;
    Timer review;
    void (*list_store)(void *context); /* for gossip_review and bloom_exchange_review */
    void *context;
} Overlay;

/* The caller has initialised `peers`, and set the last two members. */
void overlay_init(Overlay *overlay, const OverlayConfig *config, LineChanged *changed);
void overlay_deinit(Overlay *overlay);
/* As gossip_tell, and for the Bloom filter too. */
void overlay_tell(Overlay *overlay, const Id *id, const Holding *holding, bool urgent);
