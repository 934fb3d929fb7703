/* All that the planner may know of a fill at one moment. It is plain data: snapshot_take.c takes it
 * from a fill, and a test writes one by hand. Sizes are bytes, times milliseconds, rates bytes a
 * second.
 */
#pragma once

#include "base/extents.h"
#include "node/download/meter.h"
#include "node/object/feed.h"

enum {
    NOBODY = -1 /* in place of an index */
};

typedef enum {
    ACCESS_NEVER,
    ACCESS_LATER,     /* its request is queued or is starting over, and can wait */
    ACCESS_OWN_FETCH, /* its request has a fetch of its own, or is about to */
    ACCESS_NOW,
} OriginAccess;

typedef enum {
    SOURCE_ASKING,    /* no answer yet */
    SOURCE_REPLAYING, /* repeating the fill's prefix */
    SOURCE_FEEDING,
    SOURCE_FOREIGN, /* the origin is sending its body under another validator */
    SOURCE_STALLED, /* only while planning: a peer whose next message is overdue */
    SOURCE_STOPPED, /* only while planning */
} SourceState;

typedef enum {
    ROLE_MAIN,
    ROLE_SHARE,      /* brings a part that lies ahead of the reader */
    ROLE_CHALLENGER, /* on trial; there is one at most */
    ROLE_DEFENDER,   /* what the challenger is measured against */
    ROLE_STANDBY,    /* an origin that is paused, and kept as a way back */
} SourceRole;

/* What the origin has made of a request for a range. */
typedef enum {
    RANGES_UNTRIED,
    RANGES_WORK,
    RANGES_FAIL
} RangeSupport;

/* How the fill was last offered to the peers that asked for it. */
typedef enum {
    ADVERTISED_NOT,
    ADVERTISED_AS_FOLLOWER,
    ADVERTISED_AS_FETCHER
} Advertised;

typedef struct {
    int64_t position;
    int64_t focus; /* the byte that it is waiting for, or will deliver next */
    int64_t hole;  /* the first that it wants and the fill lacks; `end` or more if none */
    int64_t end;
    bool is_client;
    bool can_be_supplied; /* false if the fill can no longer take the byte at its hole */
    bool asks_peers;
    bool has_searched; /* for this hole */
    int sponsor;       /* the client in whose name the origin would be asked */
    OriginAccess origin;

    /* Of a client */
    bool is_queued;
    bool awaits_outlook; /* its head has not gone out */
    bool may_start_over;
    int64_t began_at;
    int64_t fetch_started_at; /* of its own fetch, or 0 */
    int64_t expires_at;       /* from when the origin may refuse its URL, or ENDLESS */
    bool had_standby;
} PlanReader;

typedef struct {
    SourceKind kind;
    SourceState state;
    SourceRole role;
    int64_t position;
    int64_t end;
    int64_t aim; /* the byte that it was started for, which may lie well ahead */
    int64_t received;
    Speed speed;
    int64_t started_at;
    int64_t answered_at;
    int64_t heard_at; /* or last held back */
    int64_t delivered_at;
    int sponsor;      /* of the origin */
    bool is_redirect; /* a foreign answer with no body to measure */

    /* Of a peer */
    int offer;
    int64_t credit;
    bool follows; /* it waits for bytes that the peer does not have yet */
    bool is_deputy;
} PlanSource;

typedef struct {
    const Extents *held;
    Extent coming;
    int64_t length;
    int64_t rank; /* 0 unless the peer is still getting it */
    int64_t hops;
    int64_t rate;         /* as lately seen, or RATE_UNKNOWN */
    int64_t answer_time;  /* on average */
    int64_t answer_bound; /* seldom exceeded */
    int64_t received_at;
    int64_t retry_at; /* if it has said that it is busy; else 0 */
    bool is_ahead;    /* it was getting bytes that lay beyond ours, and may have more by now */
    bool is_usable;   /* false for one that is here only because a source uses it */
} PlanOffer;

/* A wait between challenges, which each defeat doubles. */
typedef struct {
    int64_t until;
    int64_t length;
} Pause;

/* What the planner's earlier actions, and the sources' answers, have left. Zeroed at first. */
typedef struct {
    Advertised advertised;
    RangeSupport ranges;
    Pause origin_pause;
    Pause peer_pause;
    int64_t busy_since; /* when peers began to turn us away, or 0 */
} Lessons;

typedef struct {
    int64_t now;
    uint64_t chance;
    bool prefers_uplink;
    bool is_anonymous;

    /* The fill */
    const Extents *held;
    int64_t length;
    bool is_spliceable;
    bool is_relayed; /* it has no entry, so no source but its first */
    bool is_clogged;
    bool store_may_return; /* bytes that a slow disk has not given yet may still come */
    bool has_successor;    /* a later response is arriving, here or at a better-ranked peer */
    int64_t prefix_size;
    int64_t read_ahead[2]; /* by SourceKind */
    Lessons lessons;

    /* The room */
    int64_t rank;
    bool sibling_follows;  /* another fill of the entry, and so of this rank, waits for a peer */
    int64_t front;         /* how far its fetcher has got */
    int64_t busy_desktops; /* others that use the uplink, or would if they gave up on the LAN */
    int64_t searched_at;
    int64_t answers_due_at; /* of peers that are expected to answer the search */
    int64_t search_ends_at; /* after which no answer is waited for */

    /* The origin */
    int64_t origin_rate; /* that one desktop alone would get */
    int64_t origin_answer_time;
    int64_t origin_answer_bound;

    const PlanReader *readers; /* clients first */
    int reader_count;
    const PlanSource *sources;
    int source_count;
    const PlanOffer *offers;
    int offer_count;
} Snapshot;
