/* The steps that lookup schemes are made of, which search.c takes in turn. Each returns whether it
 * has asked anyone. */
#pragma once

#include "node/lookup/search.h"

/* The state of a search under any scheme but flooding. */
struct Pursuit {
    Entry *entry;
    const Commission *commission; /* during the first step */
    Timer timer;
    size_t step;
    uint32_t names[LOOKUP_NAMES_MAX]; /* agents that are said to have it */
    size_t count;
    size_t asked;
    int64_t flags;    /* of the FOUND that named them */
    Keepers keepers;  /* or, first, the agent that was entrusted with the fetch */
    bool is_placed;   /* by the first keeper, behind another seeker */
    bool has_verdict; /* of the entrusted agent */
    int64_t crowd;    /* how many sought it just before */
};

typedef bool SchemeStep(Entry *entry);

/* Its answers are no longer taken. */
void query_forget(Query *query);

SchemeStep scheme_flood;
SchemeStep scheme_walk;
/* The nearest holders that the cache line here names. */
SchemeStep scheme_ask_lines;
/* The peers of which the scheme can tell nothing. */
SchemeStep scheme_ask_strangers;
SchemeStep scheme_ask_keepers;
SchemeStep scheme_ask_blooms;
/* The next of the pursuit's names, or all of them. */
SchemeStep scheme_ask_names;
/* Each agent of the subnet, which also answers for its neighbours. */
SchemeStep scheme_ask_subnet;
SchemeStep scheme_ask_beyond;
SchemeStep scheme_explore;
SchemeStep scheme_entrust;

/* Takes in what a keeper has said. Returns whether it is to be acted on at once. */
bool pursuit_take_names(Pursuit *pursuit, PeerRef keeper, const Found *found);
/* Leaves the origin unasked for a moment, since a peer is about to answer. */
void entry_hold_origin(Entry *entry, int64_t time);
/* The search expects its next answer from this peer. */
void entry_await(Entry *entry, PeerRef ref);
/* Likewise from a live holder `links` away, for whose measured answer time the origin is held. */
void entry_await_holder(Entry *entry, PeerRef ref, int64_t links);
/* Likewise for the nearest live holder that the cache line names, if there is one. */
void entry_await_any_holder(Entry *entry);
