/* Sends bodies to peers, within the caps on their number and speed. An upload never sends beyond
 * its credit, nor from a fill that may not be shared. Called by dispatch.c. */
#pragma once

#include "node/common/state.h"

/* These return false for a message that is not for this agent. */
bool upload_on_get(Node *node, const Peer *from, const PeerMessage *message);
bool upload_on_message(Node *node, const Peer *from, const PeerMessage *message);

void uploads_wake(Node *node, PeerRef peer);
/* Ends the uploads to this peer; with 0, all. */
void uploads_end(Node *node, PeerRef peer);
