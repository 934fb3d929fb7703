/* Steered messages go only where a keeper, a cache line or a Bloom filter points. A query crosses
 * the campus from the asker's spanning peer to a keeper, to the holder's spanning peer, to the
 * holder.
 */
#pragma once

#include "overlay/overlay.h"

/* Those that return a bool say whether anyone was sent the message. */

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
