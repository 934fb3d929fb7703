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
/* Whether an agent that would be the fetcher has lately asked for the object too. */
bool askers_outrank_us(const Entry *entry);
/* Forgets those who asked longer ago than `age`, and returns the memory that the rest take. */
int64_t askers_forget(Entry *entry, int64_t age);
