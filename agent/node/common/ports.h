/* What a node needs of the world. host/ provides it for real and sim/ in virtual time.
 *
 * Every operation completes exactly once, also when cancelled, and never inside the call that
 * began it. */
#pragma once

#include "base/blob.h"
#include "base/extents.h"
#include "base/limits.h"
#include "http/message.h"
#include "http/page.h"
#include "http/url.h"
#include "overlay/peers.h"
#include "packages/ecosystem.h"

typedef struct Node Node;

/* The origin */

typedef struct OriginFetch OriginFetch;

/* Lent for the call. */
typedef struct {
    const char *method;
    const Url *url;
    const Fields *fields; /* end to end, with Host and without framing */
    void *body;           /* what the host gave to request_begin, or NULL */
    int64_t body_length;
    int64_t connect_timeout;
    bool for_peer; /* it must fail rather than reach a private address that is not listed */
} OriginRequest;

typedef struct {
    HttpResponse response;
    Framing framing;
    int64_t length; /* as declared, or ENDLESS */
    bool local_address;
} OriginHead;

typedef struct {
    /* Returns a handle that is good until origin_fetch_on_end. */
    void *(*start)(void *context, const OriginRequest *request, OriginFetch *fetch);
    void (*pause)(void *call, bool paused);
    /* Only origin_fetch_on_end follows. */
    void (*cancel)(void *call);
} OriginPort;

/* The host reports, in this order. The node may change the responses that it is lent. */
void origin_fetch_on_interim(OriginFetch *fetch, HttpResponse *response);
void origin_fetch_on_head(OriginFetch *fetch, OriginHead *head);
void origin_fetch_on_data(OriginFetch *fetch, const uint8_t *data, size_t size);
/* `failure` is NULL if the whole response came. */
void origin_fetch_on_end(OriginFetch *fetch, const Failure *failure);

/* The store */

typedef enum {
    STORE_LOOKUP, /* id, end -> objects; sees every change to that id that was submitted earlier */
    STORE_READ,   /* key, offset, end -> chunks, without a gap from the one that has `offset` */
    STORE_LIST,   /* -> objects (id, and summary as record): shareable, the last to go first */
    STORE_CREATE, /* id, key, record, summary, and as for STORE_TOUCH */
    STORE_UPDATE, /* id, key, record, summary */
    STORE_WRITE,  /* id, key, offset, data; evicts to make room */
    STORE_TOUCH,  /* key, weight, crowding, uses, pinned */
    STORE_CROWD,  /* id, crowding */
    STORE_DELETE, /* id, key */
    STORE_PURGE,  /* id -> count; leaves no trace on the disk */
    STORE_PURGE_ALL, /* -> count */
} StoreOpKind;

typedef struct {
    Id id;
    int64_t key;
    Text record;
    Extents saved;
    int64_t uses;
    Slice body; /* if it is one chunk, and the lookup's `end` is no less */
} StoredObject;

typedef struct {
    int64_t offset;
    Slice data;
} StoredChunk;

typedef struct StoreOp StoreOp;

/* The store has the whole of it from submit to store_op_done, and may use another thread. */
struct StoreOp {
    List member;
    StoreOpKind kind;
    Id id;
    int64_t key;
    int64_t offset;
    int64_t end;
    Slice data;
    Text record;
    Text summary;   /* empty unless the object may be shared */
    int64_t weight; /* these two as in cache/replacement.h */
    int64_t crowding;
    int64_t uses;
    bool pinned;     /* in use, and not to be evicted */
    bool background; /* for a peer, so the user's own requests go first */

    bool succeeded;
    bool faulted; /* a change failed for the store's own trouble, not for want of a row or room */
    bool damaged; /* a read stopped at a chunk that fails its checksum */
    int64_t count;
    StoredObject *objects;
    StoredChunk *chunks;
    size_t capacity;

    void (*done)(StoreOp *op);
    void *owner;
    List owner_member;
    int64_t submitted_at;
};

typedef struct {
    void (*submit)(void *context, StoreOp *op);
} StorePort;

/* `done` may be NULL. */
StoreOp *store_op_new(StoreOpKind kind, void (*done)(StoreOp *op), void *owner);
/* Each adds a zeroed result. */
StoredObject *store_op_add_object(StoreOp *op);
StoredChunk *store_op_add_chunk(StoreOp *op);
/* Completes the operation and frees it. */
void store_op_done(StoreOp *op);

/* The catalog: digests from package indexes. Unlike the other ports, it answers at once. */

typedef enum {
    CATALOG_UNKNOWN,
    CATALOG_FOUND,
    CATALOG_READING, /* ask again in a moment */
} CatalogAnswer;

typedef struct {
    /* `name` is as index_write_listed_name gives it. */
    CatalogAnswer (*find)(void *context, const Ecosystem *ecosystem, Span name, Digest *digest);
    /* Takes the contents of `body`, in place of what the index of that name said before. */
    void (*learn)(void *context, const Ecosystem *ecosystem, const char *name, const char *base,
                  Text *body, bool vouched);
} CatalogPort;

/* The client */

typedef struct {
    int status;
    const char *reason;
    Span fields;    /* whole lines, without those of framing */
    int64_t length; /* for Content-Length, or ENDLESS */
    bool has_body;
} ReplyHead;

typedef struct {
    void (*interim)(void *client, const HttpResponse *response);
    void (*head)(void *client, const ReplyHead *head);
    /* Returns whether there is room for more; if not, the host calls request_resume later. */
    bool (*body)(void *client, Slice data);
    /* The request is gone after this. If not `whole`, the client must be able to tell. */
    void (*end)(void *client, bool whole);
} ClientPort;

typedef struct {
    Env env;
    const LinkPort *link;
    const ClientPort *client;
    const OriginPort *origin;
    void *origin_context;
    const StorePort *store;
    void *store_context;
    const CatalogPort *catalog; /* may be NULL */
    void *catalog_context;
    void *link_context;
    /* Told of each choice of a source, with the context of `env`. May be NULL. */
    void (*trace)(void *context, const char *action, const char *reason, Extent range);
} Ports;
