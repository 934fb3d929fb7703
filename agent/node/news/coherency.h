/* Keeping the LAN's copies in step with the origin: telling others what it has said, and acting on
 * what they tell. A peer's word can force a validation, but only the origin's, sealed with the URL
 * and dated, can make a copy fresh. */
#pragma once

#include "node/object/fill.h"

/* An unsafe request has changed what is at this URL. `discreet`: it came with credentials, so peers
 * hear of it only if they are known to hold a copy. */
void coherency_on_change(Node *node, const Url *url, bool discreet);
/* The origin has sent this fill. `replaces`: in place of another version. */
void coherency_on_fetched(Fill *fill, bool replaces);
/* The origin has confirmed the fill, which was `age` old; ENDLESS if it was not fresh. */
void coherency_on_confirmed(Fill *fill, int64_t age);
/* The origin no longer has the fill's version, and what it has instead cannot be shared.
 * `discreet`: only those who hold a copy are told. */
void coherency_on_withdrawn(Fill *fill, bool discreet);

/* As a keeper, tells the holders of copies that the line shows to be outdated. */
void coherency_on_line_changed(Node *node, const Id *id);
void coherency_receive(Node *node, Peer *from, PeerMessage *message);
/* Applies the news that came while the entry was loading. */
void coherency_on_loaded(Entry *entry);
/* Invalidates the fill if a cache line shows a later version, as after a missed message. */
void coherency_check(Fill *fill);
/* Likewise for a peer's record, by the last news. */
void coherency_check_offered(const Entry *entry, Record *record);
/* How many copies count towards shortening a lifetime. */
int64_t coherency_popularity(const Entry *entry);
