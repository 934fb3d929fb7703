/* The state of a client's request, shared by the modules of request/.
 *
 * Always: a request that is replying has a reader on a fill and no fetch of its own; one that is
 * new has neither; and every fill that it refers to is its entry's, or has none. */
#pragma once

#include "node/common/digest_names.h"
#include "node/common/origin_fetch.h"
#include "node/object/fill.h"

typedef enum {
    REQUEST_NEW,
    REQUEST_LOOKING,  /* for what the store has */
    REQUEST_RACING,   /* the origin against copies here and at peers */
    REQUEST_REPLYING, /* the head has gone to the client */
} RequestState;

/* On what grounds a reply is given. */
typedef enum {
    BASIS_ORIGIN, /* it is the origin's response to this request */
    BASIS_FRESH,
    BASIS_VALIDATED, /* a copy that the origin has just vouched for */
    BASIS_STAND_IN,  /* a stale copy, since the origin has failed */
} Basis;

typedef struct {
    Basis basis;
    int status;
    char *reason;
    Text fields;
    int64_t length;
    bool has_body;
    int64_t time_to_live;
    bool came_as_http10;
    bool stored;
    bool from_peer;
    MissKind miss_kind; /* of whatever the origin supplies */

    /* multipart/byteranges */
    Extents parts;
    size_t next_part;
    char *part_head; /* boundary and Content-Type */
    char *closing;
} Reply;

/* Of a request that is made for a peer. */
typedef struct {
    PeerRef asker;
    Text visited;
    int64_t wanted_at; /* when somebody was last seen reading it */
} ForPeer;

typedef struct Request Request;

typedef enum {
    ATTEMPT_FAILED,
    ATTEMPT_REDIRECTED,
    ATTEMPT_DIFFERS, /* the origin's bytes are not those that the client was given */
    ATTEMPT_OUTRUN,
    ATTEMPT_TAKEN,
} AttemptOutcome;

/* See retry.h. */
typedef struct {
    Prefix given;           /* by an attempt: repeated */
    AttemptOutcome outcome; /* of an attempt */

    bool keeps_hash;
    Extent first; /* the reply's part, if it has only one */
    Request *attempt;
    int64_t given_at_start;  /* of the attempt */
    int64_t given_at_switch; /* to the last one that succeeded */
    int64_t not_before;
    int failures; /* in a row */
    bool origin_differs;
    bool relays_next;
    char *location; /* to which the last attempt was redirected */
    int redirects;
} Retry;

struct Request {
    Node *node;
    void *client;     /* NULL for a revalidation in the background, a peer, or an attempt */
    Request *resumes; /* the request that this one is an attempt for */
    ForPeer for_peer;
    void *body;
    List member; /* of node->requests */
    HttpRequest http;
    Url url;
    Demand demand;
    RequestState state;
    size_t queued_behind;
    int64_t first_since; /* when a pipelined request came to the front; 0 for any other */
    int64_t began_at;
    Timer step;

    Entry *entry; /* NULL if the cache has no part in it */
    Watcher watcher;
    bool reuses; /* a cached copy may answer it */
    bool asks_peers;
    bool searched;
    bool avoids_copies; /* an attempt after one that a copy has failed */
    bool is_relayed;    /* whatever the origin answers is passed on, and not kept */
    Id url_kind;
    Fill *copy;          /* the one that it selects, fresh or not */
    int64_t spoiled_key; /* of a fill that failed it */

    const char *miss; /* why it was forwarded, for Cache-Status */
    bool origin_asked;
    bool has_withdrawn; /* its first fetch, for a peer that had asked before */
    OriginFetch *fetch;
    Fill *validating; /* the copy whose validators went in place of the client's */
    bool plainly;     /* no validators of ours are to be sent */
    int origin_status;
    Failure failure; /* status 0 until the origin has failed */

    Reader reader;
    Reply reply;
    Retry retry;
    IndexTap tap;
    bool client_is_full;
};

/* Whether the cache may have a part in its URL: an https URL only if the user has listed the host.
 */
static inline bool request_is_in_sight(const Request *request) {
    return !request->url.secure || request->http.intercepted;
}

static inline bool request_may_ask_origin(const Request *request) {
    return !request->node->anonymous_only && !request->demand.directives.only_if_cached &&
           !request->failure.status;
}

static inline void request_wake_at(Request *request, int64_t time) {
    timer_set_by(request->node->env->timers, &request->step, time);
}
