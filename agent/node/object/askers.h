/* The peers that have asked for an entry. serve/queries.c adds and answers them. */
#pragma once

#include "node/object/entry.h"

/* Remembered for a moment, and for as long as this agent wants the object too, since it may have
 * more to offer later. */
typedef struct {
    List member;
    PeerRef peer;
    Id guid;
    Id proof;
    int64_t rank;
    int64_t asked_at;
    int64_t flags;
    bool only_seeks; /* and is told no more than whether this agent holds it */
    bool answered;
} Asker;

void asker_free(Asker *asker);
/* The best-ranked live peer that asked before we did, and so should be the fetcher. NULL if there
 * is none, or if one has said that it got nothing to share. */
const Asker *askers_leader(const Entry *entry);
/* How many live peers have asked, and are not known to have finished. */
int64_t askers_count_wanting(const Entry *entry);
/* Our own client wants the entry: notes whether a peer is going through the same URLs. */
void askers_note_company(const Entry *entry);
/* The peer has said that it will have nothing to offer. */
void askers_note_refusal(Entry *entry, PeerRef peer);
/* Forgets those who asked longer ago than `age`, and returns the memory that the rest take. */
int64_t askers_forget(Entry *entry, int64_t age);
