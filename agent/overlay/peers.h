/* Membership: the links to other agents, their greeting, and whether they are alive. */
#pragma once

#include "base/crypto.h"
#include "base/env.h"
#include "base/estimate.h"
#include "base/text.h"
#include "cache/bloom.h"
#include "overlay/names.h"
#include "overlay/peer_limits.h"

/* Why a link was made. The end that accepts one learns that from its greeting. */
typedef enum {
    LINK_NAMED,      /* by the `peer` setting */
    LINK_DISCOVERED, /* by mDNS */
    LINK_ASIDE,      /* by LinkPort's `dial`, for as long as it is of use */
} LinkKind;

/* `link` is whatever the host gave to peers_add. */
typedef struct {
    void (*send)(void *link, const uint8_t *frame, size_t size);
    /* Bytes that were sent but have not left yet. */
    size_t (*backlog)(void *link);
    /* The host reports the link closed afterwards, as it does for one that breaks. */
    void (*close)(void *link, const char *reason);
    /* One attempt at a LINK_ASIDE, of which nothing is heard if it fails. With `address` NULL, to
     * each bootstrap server. */
    void (*dial)(void *context, const Address *address);
    /* The campus's contacts have changed. May be NULL. */
    void (*on_contacts)(void *context);
    /* A peer is linked to this agent of the subnet. May be NULL. */
    void (*on_member)(void *context, const Id *id, const Address *address);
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
    bool discovered;    /* found by mDNS, so linked to everyone on our subnet */
    bool aside;         /* carries floods and gossip only while both ends span their subnets */
    bool identified;    /* `id` is known; stays set while closing */
    int64_t active_at;  /* when it last asked for or announced something */
    bool wants_lines;   /* of what this agent holds */
    bool to_be_asked;   /* for the lines of holders beyond it */
    bool is_clogged;    /* it is about to be closed for not reading */
    bool is_contact;    /* the campus has taken note of it, in its present role */
    bool spanned;       /* as the last review found it */
    bool got_all_lines; /* likewise */
    bool has_contacts;  /* ours, as they are now */
    bool has_bloom;     /* ours */
    int64_t told_at;
    int64_t used_at; /* for a transfer, or as a neighbour or span link */
    int64_t lookup;  /* as on the wire; 0 from an agent that knows only flooding */
    int64_t role;
    int64_t our_role; /* the part that is for this link alone */
    int64_t told_role;
    Address listens_at;
    Bits bloom;
    int64_t bloom_asked_at;
    Text steered; /* holdings that are about to be sent */
    Id id;
    Id address; /* the same for every link from one host */
    Rations rations;
    char *name;
    int64_t link_rank;
    int64_t heard_at;
    int64_t expected_since; /* when an answer fell due, or 0 */
    int64_t probed_at;      /* when it was asked for a sign of life that has not come yet, or 0 */
    Estimate answer_time;
    int64_t ping_interval;
    Timer watchdog;
} Peer;

struct Peers {
    const Env *env;
    const LinkPort *port;
    void *port_context;
    Id id;
    const char *name;
    Address listens_at;
    LookupScheme lookup;
    int64_t role;
    size_t near_count; /* of those that are up and discovered */
    uint64_t epoch;    /* rises when a peer comes or goes, or a role changes */
    Timer *review;     /* fires after that */
    int64_t clock;     /* a Lamport clock, from which ranks are drawn */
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
Peer *peers_add(Peers *peers, void *link, const Id *address, bool dialled, LinkKind kind);
/* It is no longer found, or sent anything. */
void peer_take_down(Peer *peer);
void peers_remove(Peer *peer);
/* These find only peers that are up. */
Peer *peers_find(const Peers *peers, PeerRef ref);
Peer *peers_find_id(const Peers *peers, const Id *id);
Peer *peers_find_tag(const Peers *peers, int64_t tag);
Peer *peers_find_address(const Peers *peers, const Address *address);
/* Whether it is the address of another agent, and not of a discovered or named peer. */
bool peers_is_afar(const Peers *peers, const Address *address);
/* Whether the subnet has too many agents to flood. */
bool peers_are_crowded(const Peers *peers);
/* This agent's role, as that peer is to hear it in a greeting or a ROLE. */
int64_t peer_role_to_tell(const Peer *peer);
/* Has the overlay's parts look at the peers again. */
void peers_changed(Peers *peers);

/* Takes note of any message. Returns whether it is from a peer that is up, and for others to act
 * on; of greetings, only the one that brings the peer up is. */
bool peer_hear(Peer *peer, const PeerMessage *message);
/* Never changes the list of peers, so it is safe while going through that. */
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

/* Whether it has lately been fetching things. */
bool peer_is_active(const Peer *peer);
size_t peers_count_active(const Peers *peers);
/* It has answered a question of ours that was asked at this time. */
void peer_note_answer(Peer *peer, int64_t asked_at);

/* A rank that is worse (higher) than any seen so far. */
int64_t peers_draw_rank(Peers *peers);
int64_t peers_draw_rank_after(Peers *peers, int64_t rank);
