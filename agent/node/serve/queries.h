/* Answers peers' queries with offers, and owns the grants that let an asker get what was offered.
 * Only an asker that proves to know the URL is offered anything. Called by dispatch.c, and when a
 * fill begins. */
#pragma once

#include "node/object/fill.h"

/* What an offer lets its asker get. Kept in node->grants, by the offer's token. */
typedef struct {
    Route route;
    Id id;
    int64_t fill_key;
    Key key;
    int64_t sequence;
    bool from_afar; /* the asker may come by another link than its query */
} Grant;

void queries_receive(Node *node, PeerRef from, const PeerMessage *query);
/* As a keeper, says who has the object or is getting it. */
void queries_receive_seek(Node *node, Peer *from, const PeerMessage *seek);
/* Answers the queries that have waited for the entry to load. */
void queries_answer_waiting(Entry *entry);
/* Offers a fill that has begun to those who asked before. A follower offers it only to those who
 * may follow it in turn. */
void queries_push_offer(Fill *fill, bool is_fetcher);

/* A request that peers have heard of has its answer, or has gone. If that leaves nothing to offer,
 * tells those that may be waiting for it. */
void queries_decline(Entry *entry);
