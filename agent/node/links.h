/* Hands each message from a peer to the part of the node that it is for. */
#pragma once

#include "node/state.h"

/* Tells the peers that want it what the store holds. */
void links_catch_up(Node *node);
