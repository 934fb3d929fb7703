/* Tells peers what this agent holds, in batches; keeps what they tell, and passes it on to those
 * who cannot have heard it. The receiver's lookup scheme decides what it is told: everything, or
 * the objects that it is a keeper of, or nothing. */
#pragma once

#include "cache/lines.h"
#include "overlay/rosters.h"

typedef struct {
    Peers *peers;
    Rosters *rosters;
    Lines lines;
    int64_t reach;  /* news goes this many hops; 0 while this agent passes nothing on */
    int64_t stance; /* its scheme and whether it spans, at the last review */
    Text batch;
    Timer flush;
    Timer ask;
} Gossip;

void gossip_init(Gossip *gossip, Rosters *rosters, int64_t reach, LineChanged *changed,
                 void *context);
void gossip_deinit(Gossip *gossip);

/* With `holding` NULL the object is gone; with `id` NULL too, all are. Urgent news leaves in this
 * turn of the loop; other news waits a moment for company. */
void gossip_tell(Gossip *gossip, const Id *id, const Holding *holding, bool urgent);
/* Adds to a batch for one peer, and sends it when it is full or `id` is NULL. */
void gossip_tell_one(Peer *peer, Text *batch, const Id *id, const Holding *holding);
/* Takes back all that was told, of others too, and passes nothing on; or takes that up again. */
void gossip_set_reach(Gossip *gossip, int64_t reach);

void gossip_receive(Gossip *gossip, Peer *from, const PeerMessage *message);
void gossip_peer_up(Gossip *gossip, Peer *peer);
/* Follows a change of peers or roles. Returns whether anyone is to be told what the store holds:
 * those with `wants_lines` by gossip_tell_one, and new keepers by gossip_hand_over. */
bool gossip_review(Gossip *gossip);
void gossip_hand_over(Gossip *gossip, const Id *id, const Holding *holding);
/* Also hands over the lines that this agent passes on, and drops those that it no longer keeps. */
void gossip_end_hand_over(Gossip *gossip);
/* The peer is no longer up, but not yet removed. */
void gossip_peer_down(Gossip *gossip, const Peer *peer);

/* Whether the way to this holder has been answering. It then counts on another answer. */
bool gossip_expect_holder(Gossip *gossip, const LineLink *link);

/* `now` is the wall clock: a holding's time crosses as an age. */
void holding_to_wire(const Holding *holding, int64_t now, PeerLine *line);
Holding holding_from_wire(const PeerLine *line, int64_t now);
