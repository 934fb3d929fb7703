/* A source feeds a fill from an offset. It is the origin or a peer.
 *
 * Always: an origin source has a fetch, and its sponsor, if any, is a client that reads the same
 * fill; a peer source has an offer, and stays within its credit. A source is not counted: it is
 * freed the moment it ends, so a function that may end it returns false when it has. */
#pragma once

#include "node/common/origin_fetch.h"
#include "node/lookup/search.h"

/* What differs between the origin and a peer. */
typedef struct {
    void (*cancel)(Source *source);
    /* Its bytes are not the fill's. Drops it. */
    void (*reject)(Source *source);
    void (*pace)(Source *source, int64_t horizon, bool held_back);
    /* It has repeated the prefix, and is about to replace the others. May be NULL. */
    void (*take_over)(Source *source);
} SourceOps;

struct Source {
    Feed feed;
    const SourceOps *ops;
    Fill *fill;
    Prefix prefix;
    int64_t received;
    int64_t started_at;
    int64_t answered_at;
    int64_t heard_at; /* or last held back */
    bool held_back;   /* by us, since the last tick */
    bool ever_held_back;

    /* The origin */
    OriginFetch *fetch;
    bool withholds; /* it has sent the fill's last byte, but not yet shown that to be its last */
    uint8_t last_byte;

    /* A peer */
    TableItem item;
    List download_member;
    Offer *offer;
    Key key;
    int64_t credit;
    bool follows;    /* it waits for bytes that the peer does not have yet */
    bool is_trusted; /* the peer has been reliable, and has just answered */
    bool is_deputy;
    bool is_piece; /* the rest of its range went to another peer */
    int silent_ticks;
    bool has_stalled;
    Timer unwrap; /* of a parcel, for which nothing is sent */
};

static inline Source *rival_of(const Race *race) {
    return (Source *)race->rival;
}

Source *source_new(Fill *fill, SourceKind kind, const SourceOps *ops, Extent range);
/* Cancels and frees it. */
void source_drop(Source *source);
void source_answered(Source *source);
/* These return false if the source has been dropped. */
bool source_deliver(Source *source, const uint8_t *data, size_t size);
/* The source says that the body ends at its position. */
bool source_finish(Source *source);
/* Bytes a second since it answered, or 0 if that says nothing of its speed. */
int64_t source_rate(const Source *source);
bool source_is_stalled(const Source *source);
/* An origin whose connection may be dead. Its clients wait, as they would without the agent. */
bool source_is_silent(const Source *source);
/* Lets it run up to `horizon`. */
void source_pace(Source *source, int64_t horizon);

/* Asks the origin for `range` in the name of the client that `reader` serves. */
Source *source_origin_start(Reader *reader, Extent range);
/* Takes over a fetch whose head has come and fits the fill. */
void source_origin_adopt(Reader *reader, OriginFetch *fetch, Extent range);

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
