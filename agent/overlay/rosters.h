/* Rendezvous hashing: which agents are the keepers of an ID's cache line. Each subnet has keepers
 * among its agents, and the campus has keepers among the spanning peers. */
#pragma once

#include "overlay/roles.h"

typedef enum {
    CIRCLE_SUBNET,
    CIRCLE_CAMPUS,
    CIRCLES
} Circle;

/* Here and below, a `ref` of 0 is this agent. */
typedef struct {
    uint32_t tag;
    PeerRef ref;
} Seat;

typedef struct {
    Seat *seats;
    size_t count;
    size_t capacity;
} Roster;

/* The foremost first. */
typedef struct {
    PeerRef refs[KEEPER_COUNT];
    size_t count;
} Keepers;

typedef struct {
    Peers *peers;
    uint64_t epoch;
    Roster now[CIRCLES];
    Roster told[CIRCLES]; /* as they were when this agent last handed its holdings over */
} Rosters;

void rosters_deinit(Rosters *rosters);
/* The agents of the circle that run directed lookup and serve. */
const Roster *rosters_now(Rosters *rosters, Circle circle);
Keepers roster_keepers(const Roster *roster, const Id *id);
bool keepers_include(const Keepers *keepers, PeerRef ref);
/* The agent with the highest score is the ID's foremost. */
uint64_t roster_score(uint32_t tag, const Id *id);

bool rosters_have_changed(Rosters *rosters);
/* Those that have become keepers since rosters_mark_told. */
Keepers rosters_new_keepers(Rosters *rosters, Circle circle, const Id *id);
void rosters_mark_told(Rosters *rosters);
void rosters_forget_told(Rosters *rosters);
