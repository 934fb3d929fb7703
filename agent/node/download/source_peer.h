/* A peer as a source: the asking end of a transfer, and its credit. Called by the driver, and by
 * dispatch.c with the peer's messages. */
#pragma once

#include "node/download/source.h"

/* `passes_on`: this agent will serve the bytes to others. */
Source *source_peer_start(Fill *fill, Offer *offer, Extent range, bool passes_on);
/* Drops it, and takes no more from that offer until it is renewed. */
void source_peer_fail(Source *source);
/* Drops one that has stalled. Its desktop may only be busy, and is asked again once it speaks. */
void source_peer_set_aside(Source *source);
/* False for a message that is not for this agent. */
bool source_peer_on_message(Node *node, const Peer *from, const PeerMessage *message);
/* A link has come up, by which relayed transfers may go on directly. */
void source_peer_shorten(Node *node);
void source_peer_lost(Node *node, PeerRef peer);
