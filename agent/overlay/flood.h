/* Flooding, and the relaying of answers and transfers along the paths that it leaves. */
#pragma once

#include "cache/lines.h"
#include "overlay/routes.h"

typedef struct {
    int64_t sent;
    int64_t received;
    int64_t duplicates;
    int64_t forwarded;
} QueryCounts;

typedef struct {
    Peers *peers;
    Routes by_guid;
    Routes by_token;
    Table relays;
    List relay_list;
    QueryCounts queries;
} Flood;

void flood_init(Flood *flood, Peers *peers);
void flood_deinit(Flood *flood);

/* Sends a message of our own, which has a new GUID, to every peer. With PEER_ALONG_LINKS it goes
 * only along `line`, which may be NULL: to the holder that it names, or else to all holders. */
void flood_start(Flood *flood, const PeerMessage *message, const Line *line);
/* Passes it on likewise, as far as its TTL allows. False if it was seen before. */
bool flood_receive(Flood *flood, const Peer *from, const PeerMessage *message, const Line *line);

/* Each passes on a message that is for another agent. */
void flood_relay_offer(Flood *flood, const Peer *from, const PeerMessage *offer);
void flood_relay_get(Flood *flood, Peer *from, const PeerMessage *get);
void flood_relay_transfer(Flood *flood, const Peer *from, const PeerMessage *message);
/* Ends the transfers relayed to or from this peer; with 0, all. */
void flood_end_relays(Flood *flood, PeerRef peer);

/* Does nothing if the peer is gone. */
void flood_send_end(Flood *flood, PeerRef to, const Id *transfer, PeerEndReason reason);
