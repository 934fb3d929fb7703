/* One request to the origin. It has one owner at a time: a client's request until the head comes,
 * and then a source. None runs in anonymous-only mode. */
#pragma once

#include "cache/record.h"
#include "node/common/state.h"

/* `interim` and `head` may be NULL. After `end` the fetch is gone. */
typedef struct {
    void (*interim)(void *owner, const HttpResponse *response);
    void (*head)(void *owner, const OriginHead *head);
    void (*data)(void *owner, const uint8_t *data, size_t size);
    void (*end)(void *owner, const Failure *failure);
} OriginFetchHandler;

typedef struct Recording Recording;

struct OriginFetch {
    Node *node;
    List member;
    void *call;
    const OriginFetchHandler *handler; /* NULL once cancelled */
    void *owner;
    Fields sent;
    int64_t asked_at;
    int64_t started_at; /* by the steady clock */
    bool paused;
    Recording *recording;
};

/* Takes the contents of `fields`, which stand in for request->fields. */
OriginFetch *origin_fetch_start(Node *node, OriginRequest request, Fields *fields,
                                const OriginFetchHandler *handler, void *owner);
void origin_fetch_pause(OriginFetch *fetch, bool paused);
/* The owner hears no more. Clears the pointer, which may be NULL. */
void origin_fetch_cancel(OriginFetch **fetch);
/* Like origin_fetch_cancel, for a response that is all there: its connection can be used again. */
void origin_fetch_disown(OriginFetch **fetch);
/* Ends every fetch with this failure. */
void origin_fetch_fail_all(Node *node, const Failure *failure);

/* Keeps the head that has just come, and all that follows, for an owner yet to be found. The
 * present one still hears of the data and of a failure, but not of a proper end. */
void origin_fetch_record(OriginFetch *fetch, const OriginHead *head);
/* Moves a recorded fetch to a place where it waits with no owner. If it fails, that is cleared. */
void origin_fetch_shelve(OriginFetch **fetch, OriginFetch **place);
/* Tells a new owner all that was recorded, inside this call, and the rest as it comes. */
void origin_fetch_play_back(OriginFetch *fetch, const OriginFetchHandler *handler, void *owner);

Exchange origin_fetch_exchange(const OriginFetch *fetch, const OriginHead *head);
/* Which bytes of which whole the response carries. False if that is not plain. */
bool origin_head_extent(const OriginHead *head, Extent *part, int64_t *length);

/* Whether it is the file itself, or a part: a success, and in no content coding. */
bool origin_head_is_plain_body(const OriginHead *head);

/* Whether the request has been through this agent before. */
bool origin_fetch_would_loop(const Node *node, const HttpRequest *http);

/* The fields with which a client's request goes to the origin. */
void origin_fetch_fields(const Node *node, const HttpRequest *http, const Url *url, Fields *out);
