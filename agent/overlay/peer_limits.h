/* What a peer may cost us, and what becomes of one that has given wrong bytes. */
#pragma once

#include "base/id.h"
#include "base/limits.h"
#include "proto/peer.h"

typedef enum {
    RATION_QUERY,
    RATION_INVALIDATE,
    RATION_LINES,
    RATION_GET,
    RATION_OFFER,
    RATION_PING,
    RATION_ROLE,
    RATION_KINDS
} RationKind;

/* Token buckets, one set for each link. Zeroed, they are full. */
typedef struct {
    int64_t spent[RATION_KINDS]; /* thousandths */
    int64_t updated_at[RATION_KINDS];
} Rations;

/* False if the message is one too many, and is to be dropped. */
bool rations_take(Rations *rations, const PeerMessage *message, int64_t now);

/* Known by its address, since an ID costs nothing to change. */
typedef struct {
    Id address;
    bool beyond; /* not the neighbour itself, but those that it relays for */
} Culprit;

/* Zeroed to begin with. When it is full, the oldest is forgiven. */
typedef struct {
    Culprit culprits[SHUNNED_COUNT_MAX];
    int64_t until[SHUNNED_COUNT_MAX];
    size_t count; /* ever */
} Shunned;

void shunned_add(Shunned *shunned, const Culprit *culprit, int64_t now);
bool shunned_has(const Shunned *shunned, const Culprit *suspect, int64_t now);
