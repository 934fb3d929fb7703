/* Agents of a subnet tell each other where the rest are. To ask mDNS for each would have every
 * daemon on the subnet read a question and an answer for every pair. */
#pragma once

#include "overlay/peers.h"

/* Asks one of the subnet's agents, chosen by chance. The link port's `on_member` hears the answer.
 */
void members_ask(Peers *peers);
void members_receive(Peer *from, const PeerMessage *message);
