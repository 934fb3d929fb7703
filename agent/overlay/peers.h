/* Membership: the links to other agents, their greeting, and whether they are alive. */
#pragma once

#include "base/crypto.h"
#include "base/env.h"
#include "base/text.h"
#include "overlay/conduct.h"

/* `link` is whatever the host gave to peers_add. */
typedef struct {
    void (*send)(void *link, const uint8_t *frame, size_t size);
    /* Bytes that were sent but have not left yet. */
    size_t (*backlog)(void *link);
    /* The host reports the link closed afterwards, as it does for one that breaks. */
    void (*close)(void *link, const char *reason);
} LinkPort;

/* Names a peer without keeping it: once the link is gone, nothing is found by it. Never 0. */
typedef uint32_t PeerRef;

typedef enum {
    PEER_GREETING,
    PEER_UP,
    PEER_CLOSING
} PeerState;

typedef struct Peers Peers;

typedef struct {
    Peers *peers;
    PeerRef ref;
    List member;
    void *link;
    PeerState state;
    bool dialled;
    bool discovered;   /* found by mDNS, so linked to everyone on our subnet */
    bool identified;   /* `id` is known; stays set while closing */
    bool reliable;     /* its last transfer to us neither stalled nor lost to the origin */
    int64_t active_at; /* when it last asked for or announced something */
    bool wants_lines;  /* of what this agent holds */
    bool to_be_asked;  /* for the lines of holders beyond it */
    int64_t told_at;
    Id id;
    Id address; /* the same for every link from one host */
    Rations rations;
    char *name;
    int64_t link_rank;
    int64_t heard_at;
    int64_t expected_since; /* when an answer fell due, or 0 */
    int64_t ping_interval;
    Timer watchdog;
} Peer;

struct Peers {
    const Env *env;
    const LinkPort *port;
    Id id;
    const char *name;
    int64_t clock; /* a Lamport clock, from which ranks are drawn */
    Peer **slots;
    size_t slot_count;
    size_t slot_capacity;
    uint32_t generation;
    List up;
    size_t up_count;
    Timer ping;
    Text frame;
    Shunned shunned;
    int64_t throttled;
    bool in_group;
    Key mask; /* in a group, IDs of objects cross the links under this key */
};

void peers_init(Peers *peers, const Env *env, const LinkPort *port, const char *name);
/* Every link must have been removed. */
void peers_deinit(Peers *peers);

/* Greets over a new link. NULL if there are too many. */
Peer *peers_add(Peers *peers, void *link, const Id *address, bool dialled, bool discovered);
/* It is no longer found, or sent anything. */
void peer_take_down(Peer *peer);
void peers_remove(Peer *peer);
/* These find only peers that are up. */
Peer *peers_find(const Peers *peers, PeerRef ref);
Peer *peers_find_id(const Peers *peers, const Id *id);

/* Takes note of any message. Returns whether it is from a peer that is up, and for others to act
 * on; of greetings, only the one that brings the peer up is. */
bool peer_hear(Peer *peer, const PeerMessage *message);
void peer_send(Peer *peer, const PeerMessage *message);
typedef bool PeerFilter(const void *context, const Peer *peer);
/* Sends a message that came from `from`, or is our own if that is NULL, to the peers that `filter`
 * (if any) admits and that it has not reached yet. Returns whether there were any. */
bool peers_spread(Peers *peers, const Peer *from, const PeerMessage *message, PeerFilter *filter,
                  const void *context);
void peer_close(Peer *peer, const char *reason);
size_t peer_backlog(const Peer *peer);
/* Asks for a sign of life. */
void peer_prod(Peer *peer);
/* Counts on an answer from the peer. False if it still owes an earlier one. */
bool peer_expect_answer(Peer *peer);

/* Closes every link, since each was made under the old key. `key` is NULL for no group. */
void peers_set_group(Peers *peers, const Key *key);
/* Puts a message's IDs under the group's mask, or takes that off. It then points into `scratch`. */
void peers_mask(const Peers *peers, PeerMessage *message, bool undo, Text *scratch);

void peers_shun(Peers *peers, const Culprit *culprit);
/* `beyond`: for what it relays. */
bool peer_is_shunned(const Peer *peer, bool beyond);

/* How many, other than `apart`, have lately been fetching things. */
size_t peers_count_active(const Peers *peers, PeerRef apart);
/* Does nothing if the peer is gone. */
void peers_set_reliable(Peers *peers, PeerRef ref, bool reliable);

/* A rank that is worse (higher) than any seen so far. */
int64_t peers_draw_rank(Peers *peers);

/* An agent's short name: the first bytes of its ID. */
uint32_t peer_tag(const Id *id);
void tags_add(Text *tags, uint32_t tag);
bool tags_have(WireBytes tags, uint32_t tag);

static inline WireBytes wire_id(const Id *id) {
    return (WireBytes){id->bytes, sizeof id->bytes};
}

static inline WireBytes wire_text(const Text *text) {
    return (WireBytes){(const uint8_t *)text->data, text->size};
}
