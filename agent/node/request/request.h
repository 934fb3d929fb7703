/* A client's request, from its head to the last byte of the reply. */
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

struct Request {
    Node *node;
    void *client; /* NULL for a revalidation in the background, or an errand */
    ForPeer for_peer;
    void *body;
    List member; /* of node->background */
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
    Fill *copy;          /* the one that it selects, fresh or not */
    int64_t spoiled_key; /* of a fill that failed it */

    const char *miss; /* why it was forwarded, for Cache-Status */
    bool origin_asked;
    OriginFetch *fetch;
    Fill *validating; /* the copy whose validators went in place of the client's */
    bool plainly;     /* no validators of ours are to be sent */
    int origin_status;
    Failure failure; /* status 0 until the origin has failed */

    Reader reader;
    Reply reply;
    IndexTap tap;
    bool client_is_full;
};

static inline bool request_may_ask_origin(const Request *request) {
    return !request->node->anonymous_only && !request->demand.directives.only_if_cached &&
           !request->failure.status;
}

/* request.c */

void request_end(Request *request, bool whole);
/* Lets go of the fill that it was going to use. */
void request_drop_reply(Request *request);

/* use.c */

/* Prepares to answer from the fill. False if it cannot supply what is asked. */
bool request_use(Request *request, Fill *fill, Basis basis);
/* Whether the bytes that the request wants are here or at a peer. */
bool request_could_use(const Request *request, const Fill *fill);
/* Whether a fetch of its own would not serve the request better than this fill. */
bool request_would_wait_for(const Request *request, const Fill *fill);

/* forward.c: the request's own fetch */

void forward_start(Request *request);

/* reply.c */

void reply_deinit(Reply *reply);
/* The parts of the record's body that the request asks for, none for a reply without a body.
 * Returns the status, or 0 if the record cannot answer. */
int reply_plan(const Request *request, const Record *record, Extents *parts);
/* Takes the contents of `parts`. */
void reply_from_record(Request *request, const Record *record, int status, Extents *parts);
void reply_from_origin(Request *request, const OriginHead *head);
void reply_send_head(Request *request);
/* These may end the request. */
void reply_send_body(Request *request);
void reply_with_failure(Request *request, const Failure *failure);
/* RFC 9110, 7.6.2: answers an OPTIONS or TRACE that may go no further. */
void reply_as_last_hop(Request *request);
