/* All that the node knows of one URL: its fills, the offers of peers, and the peers that have
 * asked. Every layer above opens entries. One that nobody refers to is idle, and stays as the
 * memory tier until room is needed.
 *
 * Always: each fill in use holds a reference to its entry; an entry has offers only while it has a
 * rank; and an idle one has loaded, and has no watcher, offer or rank. */
#pragma once

#include "cache/record.h"
#include "node/common/state.h"
#include "node/object/offer.h"

/* Of an anonymous asker, whom nobody follows. */
#define RANK_LAST WIRE_NUMBER_MAX

/* Someone who is woken whenever the entry gains a fill or an offer, or has loaded. */
typedef struct {
    List member;
    Timer *wake;
} Watcher;

typedef enum {
    ENTRY_LOADING,
    ENTRY_LATE, /* the store is slow, and nobody who has another way waits for it */
    ENTRY_LOADED,
} EntryState;

/* The latest word from a peer of what the origin has. */
typedef struct {
    Holding holding;
    Id guid;
    int64_t received_at;
    Text sealed;
} News;

typedef struct Pursuit Pursuit;

typedef struct {
    TableItem item;  /* keyed by its GUID */
    Entry *entry;    /* NULL if there is none */
    int64_t sent_at; /* wall clock */
} Query;

struct Entry {
    TableItem item;
    Node *node;
    List member;
    size_t references;
    int64_t memory; /* while idle */
    EntryState state;
    bool purged_while_loading;
    bool on_probation; /* it came from the store, for the first time in a while */
    char *host;        /* NULL until the URL is known, from a request or from the store */
    Key secret;
    bool secure;
    Digest digest; /* if that is what names it, once a request has said so */
    int64_t invalid_at;
    Holding announced; /* zeroed if nothing is */
    News news;
    bool revalidating;
    List fills;
    List watchers;
    Timer step;
    Timer patience;

    /* Among agents that want the object, one may wait only for a better (lower) rank, so no cycle
     * can form. 0 unless a local request has looked for it. */
    int64_t rank;
    Pursuit *pursuit;
    size_t replicas_told; /* by a keeper */
    Query queries[4];     /* the last ones, whose answers are still taken */
    size_t query_count;
    bool directed; /* the last was no flood */
    int64_t searched_at;
    int64_t origin_held_until;
    bool expects_holder;
    PeerRef awaited; /* whose answer the search expects first, or 0 */
    int64_t awaited_since;
    bool was_declined;   /* a peer that asked first has turned out to have nothing to offer */
    int64_t declined_at; /* when we last had to tell others so */
    List offers;
    List askers;
};

/* Returns a reference, and starts to load the entry if it is not in memory. */
Entry *entry_open(Node *node, const Id *id);
/* Like entry_open. NULL if another URL with the same MD5 has the entry. */
Entry *entry_open_url(Node *node, const Url *url, const Digest *digest);
/* In both, a digest that is not NULL names the entry in place of the URL. */
Id entry_id_of(const Url *url, const Digest *digest);
/* Whether a peer may have the entry opened: not if that adds to a store that is far behind. */
bool entry_is_within_reach(const Node *node, const Id *id);
Entry *entry_retain(Entry *entry);
void entry_release(Entry **entry);
/* Frees idle entries until they take no more than `memory`. */
void entries_shrink(Node *node, int64_t memory);

void entry_watch(Entry *entry, Watcher *watcher, Timer *wake);
/* Wakes the watchers, and later answers peers and tells them what has changed. */
void entry_changed(Entry *entry);

/* The most recent fill that these request fields select, or NULL. */
Fill *entry_select(const Entry *entry, const Fields *request);
/* Whether what another desktop asked for may answer this request. Origins often forget to say that
 * a guest's page varies by cookie. */
bool entry_may_lend(const Record *record, const Fields *request);
Fill *entry_find_fill(const Entry *entry, int64_t key);
/* Makes a fill of `record`, whose contents it takes, in place of those that `request` selects. */
Fill *entry_add_fill(Entry *entry, Record *record, const Fields *request);
/* Whatever the origin said before now must be validated before it is used. */
void entry_invalidate(Entry *entry);
/* Whether any of it may be offered to peers. */
bool entry_is_shared(const Entry *entry);
