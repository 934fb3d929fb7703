/* What a fill knows of one of its sources, and what a reader knows of its prospects. download/
 * writes both, and the layers below it only read them. */
#pragma once

#include "overlay/peers.h"

typedef struct Reader Reader;

typedef enum {
    SOURCE_ORIGIN,
    SOURCE_PEER
} SourceKind;

typedef struct {
    List member;
    SourceKind kind;
    int64_t position;
    int64_t end;
    int64_t vouched; /* up to here the fill has the very bytes that it has sent */
    Reader *sponsor; /* in whose name the origin was asked; NULL once that client has left */
    PeerRef peer;
    int64_t hops;
} Feed;

/* How a client's missing bytes are going to come. */
typedef struct {
    bool is_covered;  /* each is on its way, or offered by a peer */
    bool is_fed;      /* a source that has answered is bringing the next */
    bool by_peer;     /* the next is asked of a peer, */
    bool by_follower; /* which does not have them all yet */
    /* Of a request that would otherwise fetch for itself: */
    bool is_sure;              /* it need not */
    int64_t origin_held_until; /* it should not yet */
} Outlook;
