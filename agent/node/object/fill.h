/* A fill is one version of one object. Sources put bytes into it at any offset; readers take them
 * out, each at its own pace, from memory or by way of the store. request/ and serve/ attach the
 * readers, and download/ the sources.
 *
 * Always: every byte in `held` is in memory or in the store, and lies within the length; each
 * reader holds a reference, and a fill with no reference has no source; unless the fill is
 * spliceable, one source at most is feeding it; and a fill with no entry is retired and is not
 * stored. */
#pragma once

#include "node/object/entry.h"
#include "node/object/feed.h"
#include "node/object/segments.h"

typedef enum {
    PERSIST_OFF,    /* not to be kept */
    PERSIST_WANTED, /* the store has not heard of it yet */
    PERSIST_ON,
    PERSIST_STOPPED, /* the store dropped out; what it took can still be read */
} PersistState;

typedef enum {
    STORE_IN_REACH,
    STORE_SLOW,     /* a read is overdue, so what the store has is set aside until one is quick */
    STORE_GIVEN_UP, /* likewise, and nobody waits for it any longer */
} StoreReach;

typedef struct {
    PersistState state;
    StoreReach reach;
    bool has_row;
    bool saved_as_whole;
    bool is_lost; /* the store would not give back what it had */
    bool pinned;
    Extents saved;
    Extents set_aside;
    Timer watch;
    int64_t backlog; /* bytes on their way to the store */
    List writes;
    List reads;
    int64_t uses;
    int64_t touched_at;
} Persist;

typedef struct {
    Digest digest;
    Hasher *hasher; /* while the verdict is pending */
    int64_t position;
    const Reader *maker; /* the client whose own fetch is the fill's only source so far */
    bool is_void;        /* no verdict can come, so only the maker's fetches may feed it */
    Culprit *suppliers;
    size_t supplier_count;
    size_t supplier_capacity;
} Verification;

typedef struct DriverState DriverState;

struct Fill {
    Node *node;
    Entry *entry; /* NULL for a response that is only relayed */
    List member;
    size_t references;
    int64_t key;
    Record record;
    Holding holding; /* as last worked out, for this lineage */
    int64_t holding_lineage;
    bool retired;    /* no new request gets it, and it goes with its last reader */
    bool exact;      /* a client wanted the origin's word, so no mere look-alike may feed it */
    bool has_grown;  /* since it last had no source */
    bool pushed;     /* those who asked have been offered it */
    bool is_fetcher; /* the origin is feeding it, and a deputy may judge how well */
    Extents held;
    Segments segments;
    Extents from_origin; /* not yet delivered to a client, by source */
    Extents from_peer;
    Prefix prefix;
    Verification verification;
    List readers;
    List sources;
    Persist persist;
    int64_t front;   /* how far the room's fetcher has got */
    Failure failure; /* the latest */
    DriverState *driver;
    Timer step;
};

typedef enum {
    ORIGIN_BARRED,
    ORIGIN_RACING,  /* the request has a fetch of its own, or is about to */
    ORIGIN_ALLOWED, /* the fill may ask the origin in the request's name */
} OriginUse;

/* What has come of asking the origin in a client's name. Others may still try in their own. */
typedef enum {
    ORIGIN_SOUND,
    ORIGIN_REFUSED, /* it would not continue the fill, but may answer a request made afresh */
    ORIGIN_BROKE,   /* it failed as it would have without the agent */
} OriginTrouble;

/* Whether a client whose head has gone out can go on from another response (request/retry.h). */
typedef enum {
    RETRY_BARRED,
    RETRY_ALLOWED,
    RETRY_WANTED,
    RETRY_RUNNING
} RetryState;

struct Reader {
    List member;
    Fill *fill;
    Timer *wake;
    int64_t position;
    int64_t end;          /* may lie beyond the body's */
    int64_t gate;         /* a byte that must be there before the first is delivered */
    int64_t searched_for; /* one past the hole that peers were last asked about */
    bool reads_all;
    bool failed;
    bool may_be_poisoned; /* it was given part of a body that has turned out wrong */
    OriginTrouble trouble;
    Outlook outlook;
    bool had_standby;
    OriginFetch *spare_fetch; /* a recorded one, to start over with */

    /* A local client's request, which outlives the reader; NULL for a peer. */
    const HttpRequest *http;
    const Url *url;
    OriginUse origin;
    bool asks_peers;
    bool is_queued; /* not yet first in its client's line, so no reason to turn to the origin */
    bool awaits_outlook; /* its head has not gone out */
    RetryState retry;
    int64_t began_at;
    int64_t fetch_started_at; /* of the request's own fetch, while that has no head; else 0 */
    int64_t expires_at;       /* from when the origin may refuse the URL, or ENDLESS */

    bool can_fetch; /* a peer that could turn to the origin itself */
    int64_t rank;   /* of a peer */
};

typedef enum {
    READ_DATA,
    READ_WAIT,
    READ_END,
    READ_FAILED
} ReadResult;

/* Takes the contents of `record`. The fill lasts until the timers next run; after that, while it is
 * referred to or is of use to its entry. */
Fill *fill_new(Node *node, Entry *entry, Record *record);
Fill *fill_retain(Fill *fill);
void fill_release(Fill **fill);
/* For its entry, when nobody refers to it. */
void fill_free(Fill *fill);

/* Has the fill look at its readers, sources and memory again. */
void fill_wake(Fill *fill);
void fill_wake_readers(Fill *fill);
/* Frees the memory that no reader is about to need. */
void fill_trim(Fill *fill);
void fill_retire(Fill *fill);
/* The bytes may be wrong: fails every reader. */
void fill_condemn(Fill *fill, const char *cause);
void fill_invalidate(Fill *fill, int64_t time);
void fill_move_readers(Fill *from, Fill *to);

/* Keeps those bytes that are new. */
void fill_write(Fill *fill, int64_t offset, const uint8_t *data, size_t size, bool from_peer);
void fill_set_length(Fill *fill, int64_t length);
/* Works out `held` again after bytes were lost. */
void fill_recount(Fill *fill);

/* Whether any source of the same version may feed it from any offset. */
bool fill_is_spliceable(const Fill *fill);
bool fill_holds(const Fill *fill, int64_t start, int64_t end);
bool fill_is_complete(const Fill *fill);
bool fill_is_shareable(const Fill *fill);
/* HTTPS content that no peer could verify is for members of a group alone. */
bool fill_is_for_members(const Fill *fill);
bool fill_is_offered(const Fill *fill);
/* Whether memory is so full that sources must wait. */
bool fill_is_clogged(const Fill *fill);
/* Whether its readers can go no faster than the slowest, since neither memory nor the store will
 * hold it and no source could start in the middle. */
bool fill_ties_readers(const Fill *fill);
int64_t fill_read_ahead(const Fill *fill, bool from_peer);
int64_t fill_memory(const Fill *fill);

/* The caller has set `wake` and the members from `http` on. */
void reader_attach(Reader *reader, Fill *fill, Extent range);
void reader_seek(Reader *reader, Extent range);
/* Takes over the fill, place and sources of `other`, which is left detached. */
void reader_take_place(Reader *reader, Reader *other);
/* Does nothing to a reader that is not attached. */
void reader_detach(Reader *reader);
void reader_fail(Reader *reader);
int64_t reader_end(const Reader *reader);
/* The first byte that it wants and the fill lacks; reader_end or more if none. */
int64_t reader_hole(const Reader *reader);
/* Shows the next bytes, lent until the fill next steps. After READ_WAIT the reader is woken. */
ReadResult reader_peek(Reader *reader, Slice *data);
void reader_advance(Reader *reader, size_t size);
