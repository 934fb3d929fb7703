/* The messages between agents. docs/internals/protocol.md gives their meaning. */
#pragma once

#include "proto/wire.h"

#define PEER_SERVICE_TYPE "_nearcache._tcp"

enum {
    PEER_VERSION = 1,
    PEER_ID_SIZE = 16,
    PEER_TAG_SIZE = 4,
    PEER_NAME_MAX = 63,
    PEER_LINE_SIZE_MAX = 128,
    PEER_PREFIX_SIZE = 4,
    PEER_FRAME_MAX = 256 * 1024,
};

typedef enum {
    PEER_HELLO = 1,
    PEER_PING = 2,
    PEER_QUERY = 3,
    PEER_OFFER = 4,
    PEER_GET = 5,
    PEER_PROGRESS = 6,
    PEER_DATA = 7,
    PEER_CREDIT = 8,
    PEER_END = 9,
    PEER_LINES = 10,
    PEER_INVALIDATE = 11,
    PEER_ROLE = 12,
    PEER_CONTACTS = 13,
    PEER_INTRODUCE = 14,
    PEER_DIGEST = 15,
    PEER_SEEK = 16,
    PEER_FOUND = 17,
    PEER_PARCEL = 18,
    PEER_ENTRUST = 19,
    PEER_MEMBERS = 20,
    PEER_TYPE_LAST = PEER_MEMBERS,
} PeerMessageType;

enum {
    PEER_HELLO_DISCOVERED = 1,
    PEER_HELLO_ASIDE = 2
};
enum {
    PEER_PING_ANSWER = 1
};
enum {
    PEER_LINES_RESET = 1,
    PEER_LINES_WANTED = 2
};
enum {
    PEER_ALONG_LINKS = 1
}; /* of QUERY and INVALIDATE */
enum {
    PEER_STEERED = 4,
    PEER_FOR_KEEPER = 64
}; /* of QUERY and INVALIDATE */
enum {
    PEER_QUERY_WALKS = 2,
    PEER_QUERY_WANTS_BODY = 8,
    PEER_QUERY_FROM_AFAR = 16,
    PEER_QUERY_FOR_NEIGHBOURS = 32,
    PEER_QUERY_EXPLORES = 128,
};
enum {
    PEER_INTRODUCE_ANSWER = 1,
    PEER_INTRODUCE_ANEW = 2
};
enum {
    PEER_MEMBERS_WANTED = 1
};
enum {
    PEER_DIGEST_RESET = 1,
    PEER_DIGEST_WANTED = 2
};
enum {
    PEER_FOUND_ASK_ALL = 1,
    PEER_FOUND_BEYOND = 2,
    PEER_FOUND_ACCEPTED = 4,
    PEER_FOUND_REFUSED = 8,
};

/* In the order of the `lookup` setting's values. On the wire they count from 1. */
typedef enum {
    LOOKUP_AUTO,
    LOOKUP_FLOOD,
    LOOKUP_DIRECTED,
    LOOKUP_DIGEST,
    LOOKUP_INTER_Q,
    LOOKUP_INTER_S,
    LOOKUP_ADC,
} LookupScheme;

enum {
    PEER_ROLE_RESTING = 1,
    PEER_ROLE_DEDICATED = 2,
    PEER_ROLE_SPANNING = 4,
    PEER_ROLE_LONELY = 8,
    PEER_ROLE_ALOOF = 16,
    PEER_ROLE_NEIGHBOUR = 32,
    PEER_ROLE_CROWDED = 64,
};

typedef enum {
    PEER_END_CLOSED = 0,
    PEER_END_BUSY = 1,
    PEER_END_GONE = 2,
    PEER_END_EXPIRED = 3,
} PeerEndReason;

/* A field has one number and one meaning in every message that has it. */
typedef struct {
    int type;
    int64_t version;
    WireBytes node;
    WireBytes name;
    int64_t flags;
    int64_t rank;
    int64_t interval;
    WireBytes guid;
    WireBytes id;
    int64_t ttl;
    WireBytes proof;
    WireBytes token;
    WireBytes transfer;
    int64_t offset;
    int64_t reason;
    int64_t hops;
    WireBytes lines;
    WireBytes sealed;
    WireBytes reached;
    int64_t holder;
    int64_t lookup;
    int64_t role;
    WireBytes address;
    WireBytes spanners;
    WireBytes spares;
    WireBytes bits;
    WireBytes url;
    int64_t asker;
    int64_t count;
    WireBytes members;
    WireBytes codings;
} PeerMessage;

enum {
    PEER_OFFER_STRONG = 1,
    PEER_OFFER_LENGTH_KNOWN = 2,
    PEER_OFFER_INVALID = 4,
};

/* Sealed inside OFFER, and before the body inside PARCEL. */
typedef struct {
    int64_t copy;
    int64_t status;
    WireBytes reason;
    WireBytes fields;
    int64_t flags;
    int64_t length;
    WireBytes selection;
    int64_t lineage;
    int64_t age;
    int64_t resident;
    WireBytes held; /* numbers: gap, size, gap, size... */
    int64_t rank;
    int64_t coming_start;
    int64_t coming_end;
    int64_t origin_rate;
    int64_t guess;
    WireBytes address;
    int64_t resolver;
    WireBytes packed; /* in a PARCEL, in place of `fields` */
} PeerOffer;

enum {
    PEER_GET_PASSES_ON = 1,
    PEER_GET_CANNOT_FETCH = 2,
};

/* Sealed inside GET. */
typedef struct {
    int64_t sequence;
    int64_t start;
    int64_t end;
    int64_t credit;
    int64_t rank;
    int64_t flags;
} PeerGet;

enum {
    PEER_PROGRESS_LENGTH_KNOWN = 1,
    PEER_PROGRESS_DEPUTY = 2,
};

/* Sealed inside PROGRESS. */
typedef struct {
    int64_t flags;
    int64_t length;
    int64_t front;
    int64_t origin_rate;
} PeerProgress;

typedef enum {
    PEER_LINE_GONE = 0,
    PEER_LINE_HELD = 1,
} PeerLineState;

enum {
    PEER_LINE_WHOLE = 1,
    PEER_LINE_LARGE = 2,
    PEER_LINE_STALE = 4,
};

/* One head of a LINES batch, where each follows its own size. */
typedef struct {
    WireBytes id;
    int64_t state;
    int64_t version;
    int64_t selection;
    int64_t resident;
    int64_t flags;
    int64_t holder;
    int64_t distance;
} PeerLine;

extern const WireSchema peer_offer_schema;
extern const WireSchema peer_get_schema;
extern const WireSchema peer_progress_schema;

/* Returns the size of the whole frame; with `out` NULL it only measures. */
size_t peer_frame_encode(const PeerMessage *message, uint8_t *out);
/* The size of the whole frame that starts with these PEER_PREFIX_SIZE bytes; 0 if not allowed. */
size_t peer_frame_size(const uint8_t *prefix);
/* False for a malformed frame. A frame of an unknown type is sound, and has only its type. */
bool peer_frame_decode(WireBytes frame, PeerMessage *message);

size_t peer_line_encode(const PeerLine *line, uint8_t *out);
/* Reads one head off the front of a batch. */
bool peer_line_take(WireBytes *batch, PeerLine *line);
