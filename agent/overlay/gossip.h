/* Tells neighbours what this agent holds, in batches, and keeps what they tell. */
#pragma once

#include "cache/lines.h"
#include "overlay/peers.h"

typedef struct {
    Peers *peers;
    Lines lines;
    Text batch;
    size_t batch_count;
    Timer flush;
} Gossip;

void gossip_init(Gossip *gossip, Peers *peers);
void gossip_deinit(Gossip *gossip);

/* Urgent news leaves in this turn of the loop; other news waits a moment for company. */
void gossip_tell(Gossip *gossip, const Id *id, PeerLineState state, bool urgent);
/* Tells one peer of many objects that are held. */
void gossip_catch_up(Peer *peer, const Id *ids, size_t count);
/* Takes back all that was told. */
void gossip_withdraw(Gossip *gossip);
void gossip_receive(Gossip *gossip, const Peer *from, const PeerMessage *message);

/* Whether a line names a holder that is answering. It then counts on their answers. */
bool gossip_expect_holder(Gossip *gossip, const Id *id);
