#include "overlay/keeper.h"

#include "base/alloc.h"
#include "base/number.h"

/* Each seeker has a route of its own, under the ID and its place. */
typedef struct {
    Route route;
    uint32_t count;
    int64_t joined_at;
} Queue;

void keeper_init(Keeper *keeper, Gossip *gossip) {
    keeper->gossip = gossip;
    routes_init(&keeper->queues, (uint64_t)env_random_below(gossip->peers->env, INT64_MAX));
}

void keeper_deinit(Keeper *keeper) {
    routes_deinit(&keeper->queues);
}

static Queue *open_place(Keeper *keeper, const Id *id, uint32_t place) {
    int64_t now = env_now(keeper->gossip->peers->env);
    Id key = *id;
    key.bytes[0] ^= (uint8_t)place;
    key.bytes[1] ^= (uint8_t)(place >> 8);
    Queue *queue = routes_add(&keeper->queues, &key, 0, now, sizeof(Queue));
    if (!queue)
        queue = routes_find(&keeper->queues, &key, now);
    routes_renew(&keeper->queues, &queue->route, now);
    return queue;
}

/* Seekers form a tree in their order of arrival. Returns the tag of this one's parent, or 0. */
static uint32_t join_queue(Keeper *keeper, const Id *id, PeerRef seeker, int64_t *crowd) {
    const Peers *peers = keeper->gossip->peers;
    int64_t now = env_now(peers->env);
    Queue *queue = open_place(keeper, id, 0);
    bool asks_again = queue->count == 1 && queue->route.peer == seeker;
    if (now - queue->joined_at >= SAME_MOMENT || queue->count == PEER_COUNT_MAX || asks_again)
        queue->count = 0;
    queue->joined_at = now;
    uint32_t place = queue->count++;
    *crowd = place;
    open_place(keeper, id, place)->route.peer = seeker;
    while (place) {
        place = (place - 1) / FOLLOWERS_PER_FILL;
        PeerRef ref = open_place(keeper, id, place)->route.peer;
        const Peer *parent = peers_find(peers, ref);
        if (ref != seeker && (parent || !ref))
            return peer_tag(parent ? &parent->id : &peers->id);
    }
    return 0;
}

static void add_name(Found *found, uint32_t tag) {
    for (size_t i = 0; i < found->count; i++) {
        if (found->tags[i] == tag)
            return;
    }
    found->tags[found->count++] = tag;
}

typedef enum {
    COPY_CURRENT,
    COPY_PARTIAL,
    COPY_OUTDATED
} CopyKind;

static CopyKind kind_of_copy(const Line *line, const LineLink *link) {
    if (line_outdates(line, link))
        return COPY_OUTDATED;
    return link->holding.whole ? COPY_CURRENT : COPY_PARTIAL;
}

static void name_holders(const Keeper *keeper, const Line *line, const Peer *seeker, CopyKind kind,
                         Found *found) {
    const Peers *peers = keeper->gossip->peers;
    size_t first = line ? (size_t)env_random_below(peers->env, (int64_t)line->count) : 0;
    for (size_t i = 0; line && i < line->count; i++) {
        if (!line->links[i].holding.whole ? kind == COPY_PARTIAL : line->links[i].holding.large)
            found->flags |= PEER_FOUND_ASK_ALL;
        /* A line does not tell which variant the seeker needs. */
        if (line->links[i].holding.selection != line->links[0].holding.selection)
            found->flags |= PEER_FOUND_ASK_ALL;
    }
    size_t wanted = found->flags & PEER_FOUND_ASK_ALL ? SWARM_SOURCES_MAX : DIRECTED_HOLDERS;
    for (size_t i = 0; line && i < line->count && found->count < wanted; i++) {
        const LineLink *link = &line->links[(first + i) % line->count];
        const Peer *via = peers_find(peers, link->neighbour);
        if (!via || via == seeker || !via->discovered)
            continue;
        if (kind_of_copy(line, link) != kind)
            continue;
        add_name(found, peer_tag(&via->id));
        found->flags |= link->distance > 1 ? PEER_FOUND_BEYOND : 0;
    }
}

Found keeper_seek(Keeper *keeper, const Peer *seeker, const Id *id) {
    const Line *line = lines_find(&keeper->gossip->lines, id);
    Found found = {0};
    for (size_t i = 0; line && i < line->count; i++)
        found.replicas +=
            line->links[i].holding.whole && !(seeker && line->links[i].neighbour == seeker->ref);
    int64_t crowd = 0;
    uint32_t parent = join_queue(keeper, id, seeker ? seeker->ref : 0, &crowd);
    name_holders(keeper, line, seeker, COPY_CURRENT, &found);
    if (found.count && !(found.flags & PEER_FOUND_ASK_ALL))
        return found;
    if (parent)
        add_name(&found, parent);
    if (!found.count)
        name_holders(keeper, line, seeker, COPY_PARTIAL, &found);
    if (found.count) {
        found.rank = peers_draw_rank(keeper->gossip->peers);
        found.crowd = crowd;
    } else {
        name_holders(keeper, line, seeker, COPY_OUTDATED, &found);
    }
    return found;
}

void found_send(const Found *found, Peer *seeker, const Id *id) {
    Text tags = {0};
    for (size_t i = 0; i < found->count; i++)
        tags_add(&tags, found->tags[i]);
    peer_send(seeker, &(PeerMessage){.type = PEER_FOUND,
                                     .id = wire_id(id),
                                     .flags = found->flags,
                                     .rank = found->rank,
                                     .reached = wire_text(&tags),
                                     .count = found->replicas,
                                     .offset = found->crowd});
    text_deinit(&tags);
}

Found found_from_wire(const PeerMessage *message) {
    Found found = {.flags = message->flags,
                   .rank = message->rank,
                   .replicas = min64(message->count, LINE_LINKS_MAX),
                   .crowd = min64(message->offset, PEER_COUNT_MAX)};
    for (size_t i = 0; i < message->reached.size / PEER_TAG_SIZE && i < COUNT_OF(found.tags); i++)
        add_name(&found, tags_at(message->reached, i));
    return found;
}
