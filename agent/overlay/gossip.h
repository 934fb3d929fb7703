/* Tells neighbours what this agent holds, in batches; keeps what they tell, and passes it on to
 * those who cannot have heard it. */
#pragma once

#include "cache/lines.h"
#include "overlay/peers.h"

typedef struct {
    Peers *peers;
    Lines lines;
    int64_t reach; /* news goes this many hops; 0 while this agent passes nothing on */
    Text batch;
    Timer flush;
    Timer ask;
} Gossip;

void gossip_init(Gossip *gossip, Peers *peers, int64_t reach, LineChanged *changed, void *context);
void gossip_deinit(Gossip *gossip);

/* With `head` NULL the object is gone; with `id` NULL too, all are. Urgent news leaves in this turn
 * of the loop; other news waits a moment for company. */
void gossip_tell(Gossip *gossip, const Id *id, const Head *head, bool urgent);
/* Adds to a batch for one peer, and sends it when it is full or `id` is NULL. */
void gossip_tell_one(Peer *peer, Text *batch, const Id *id, const Head *head);
/* Takes back all that was told, of others too, and passes nothing on; or takes that up again. */
void gossip_set_reach(Gossip *gossip, int64_t reach);

void gossip_receive(Gossip *gossip, Peer *from, const PeerMessage *message);
void gossip_peer_up(Gossip *gossip, Peer *peer);
/* The peer is no longer up, but not yet removed. */
void gossip_peer_down(Gossip *gossip, const Peer *peer);

/* Whether the way to this holder has been answering. It then counts on another answer. */
bool gossip_expect_holder(Gossip *gossip, const LineLink *link);

/* `now` is the wall clock: a head's time crosses as an age. */
void head_to_wire(const Head *head, int64_t now, PeerLine *line);
Head head_from_wire(const PeerLine *line, int64_t now);
