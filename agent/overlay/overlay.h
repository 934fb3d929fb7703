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

/* steering.c. Those that return a bool say whether anyone was sent the message. */

/* Sends a query of our own to the other subnets, by way of the spanning peer. */
bool steer_beyond(Overlay *overlay, const PeerMessage *query);
/* Sends a query to the neighbours whose Bloom filters name its object, and to others if it
 * explores. */
bool steer_to_neighbours(Overlay *overlay, const Peer *from, const PeerMessage *query);
/* Sends news of our own towards all that may hold its object. */
void steer_news(Overlay *overlay, const PeerMessage *news);
/* Passes a QUERY or INVALIDATE on, flooded or steered as it says. Returns the peer that leads back
 * to its sender, or 0 if it is not to be acted on. */
PeerRef steer_receive(Overlay *overlay, Peer *from, PeerMessage *message);
