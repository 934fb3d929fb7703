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
    int64_t reach;
    Routes by_guid;
    Routes by_token;
    Table relays;
    List relay_list;
    QueryCounts queries;
} Flood;

/* A walk ends early enough to leave the flood `reach` hops. */
void flood_init(Flood *flood, Peers *peers, int64_t reach);
void flood_deinit(Flood *flood);

/* Sends a message of our own, which has a new GUID, to every peer. With PEER_ALONG_LINKS it goes
 * only along `line`, which may be NULL: to the holder that it names, or else to all holders. */
void flood_start(Flood *flood, const PeerMessage *message, const Line *line);
/* Notes a message of our own that the caller sends to peers of its choice. */
void flood_note_own(Flood *flood, const PeerMessage *message);
/* Notes a message that the caller passes on by itself. False if it has been here before. */
bool flood_admit(Flood *flood, const Peer *from, const PeerMessage *message);
/* Hides where a query of our own comes from: it goes to one peer, if possible none that `line`
 * names, and each passes it to one more or floods it, as a coin falls. */
void flood_walk(Flood *flood, const PeerMessage *query, const Line *line);
/* Passes a message on likewise, as far as its TTL allows. Returns the peer that leads back to its
 * sender, or 0 if it is not to be acted on. */
PeerRef flood_receive(Flood *flood, const Peer *from, const PeerMessage *message, const Line *line);

/* Each passes on a message that is for another agent. */
void flood_relay_offer(Flood *flood, const Peer *from, const PeerMessage *offer);
void flood_relay_get(Flood *flood, Peer *from, const PeerMessage *get);
void flood_relay_transfer(Flood *flood, const Peer *from, const PeerMessage *message);
/* Ends the transfers relayed to or from this peer; with 0, all. */
void flood_end_relays(Flood *flood, PeerRef peer);

/* Does nothing if the peer is gone. */
void flood_send_end(Flood *flood, PeerRef to, const Id *transfer, PeerEndReason reason);
