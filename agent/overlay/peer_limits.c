#include "overlay/peer_limits.h"

#include "base/number.h"

static const struct {
    int64_t per_second;
    int64_t burst;
} allowances[RATION_KINDS] = {
    [RATION_QUERY] = {PEER_QUERY_RATE, 4 * PEER_QUERY_RATE},
    [RATION_INVALIDATE] = {PEER_INVALIDATE_RATE, 10 * PEER_INVALIDATE_RATE},
    [RATION_LINES] = {PEER_GOSSIP_RATE, 20 * PEER_GOSSIP_RATE},
    [RATION_GET] = {PEER_QUERY_RATE, 4 * PEER_QUERY_RATE},
    [RATION_OFFER] = {4 * PEER_QUERY_RATE, 16 * PEER_QUERY_RATE},
    [RATION_ROLE] = {PEER_INVALIDATE_RATE, 10 * PEER_INVALIDATE_RATE},
    [RATION_PING] = {PEER_QUERY_RATE, PEER_QUERY_RATE},
};

/* A holding without an ID, like a flag or a list of addresses, has the receiver go through all that
 * it keeps. */
static int64_t cost_of_lines(const PeerMessage *message) {
    bool is_plain =
        !message->flags && (message->type == PEER_LINES || message->type == PEER_DIGEST);
    int64_t cost = (is_plain ? 1 : PEER_GOSSIP_RATE / 10) + (int64_t)message->bits.size / 64;
    WireBytes batch = message->lines;
    for (PeerLine line; peer_line_take(&batch, &line);)
        cost += line.id.size ? 1 : PEER_GOSSIP_RATE / 20;
    return cost;
}

static RationKind kind_of(int type) {
    switch (type) {
    case PEER_QUERY:
    case PEER_SEEK:
    case PEER_ENTRUST:
    case PEER_INTRODUCE:
        return RATION_QUERY;
    case PEER_INVALIDATE:
        return RATION_INVALIDATE;
    case PEER_LINES:
    case PEER_DIGEST:
    case PEER_MEMBERS:
    case PEER_CONTACTS:
        return RATION_LINES;
    case PEER_GET:
        return RATION_GET;
    case PEER_OFFER:
    case PEER_FOUND:
    case PEER_PARCEL:
        return RATION_OFFER;
    case PEER_ROLE:
        return RATION_ROLE;
    case PEER_PING:
        return RATION_PING;
    default: /* bounded by the credit that we give, or ignored */
        return RATION_KINDS;
    }
}

bool rations_take(Rations *rations, const PeerMessage *message, int64_t now) {
    RationKind kind = kind_of(message->type);
    if (kind == RATION_KINDS)
        return true;
    int64_t *spent = &rations->spent[kind];
    *spent = max64(
        *spent - min64(now - rations->updated_at[kind], HOUR) * allowances[kind].per_second, 0);
    rations->updated_at[kind] = now;
    int64_t cost = (kind == RATION_LINES ? cost_of_lines(message) : 1) * SECOND;
    if (*spent + cost > allowances[kind].burst * SECOND)
        return false;
    *spent += cost;
    return true;
}

void shunned_add(Shunned *shunned, const Culprit *culprit, int64_t now) {
    size_t place = shunned->count++ % SHUNNED_COUNT_MAX;
    shunned->culprits[place] = *culprit;
    shunned->until[place] = now + SHUN_TIME;
}

bool shunned_has(const Shunned *shunned, const Culprit *suspect, int64_t now) {
    for (size_t i = 0; i < shunned->count && i < SHUNNED_COUNT_MAX; i++) {
        const Culprit *culprit = &shunned->culprits[i];
        bool applies = suspect->beyond || !culprit->beyond;
        if (now < shunned->until[i] && applies && id_equal(&culprit->address, &suspect->address))
            return true;
    }
    return false;
}
