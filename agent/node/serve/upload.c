#include "node/serve/upload.h"

#include "base/number.h"
#include "node/lookup/search.h"
#include "node/object/persist.h"
#include "node/serve/queries.h"

#include <assert.h>

typedef struct {
    TableItem item;
    List member;
    Node *node;
    PeerRef peer;
    Id token;
    Key key;
    Entry *entry;
    Watcher watcher; /* until the entry has loaded */
    int64_t fill_key;
    Extent range;
    Reader reader;
    int64_t credit;
    bool passes_on;
    bool told_length;
    int64_t sent_at;
    int64_t told_at;
    Timer step;
} Upload;

static void upload_free(Upload *upload) {
    Node *node = upload->node;
    Route *grant = routes_find(&node->grants, &upload->token, node_now(node));
    if (grant)
        routes_renew(&node->grants, grant, node_now(node));
    table_remove(&node->uploads, &upload->item);
    list_remove(&upload->member);
    list_remove(&upload->watcher.member);
    reader_detach(&upload->reader);
    entry_release(&upload->entry);
    node_cancel(node, &upload->step);
    free(upload);
}

static void upload_end(Upload *upload, PeerEndReason reason) {
    flood_send_end(&upload->node->overlay.flood, upload->peer, &upload->item.key, reason);
    upload_free(upload);
}

/* The fetcher's best-ranked follower is the one that takes over if the fetcher crawls. */
static bool is_deputy(const Upload *upload) {
    const Fill *fill = upload->reader.fill;
    if (!upload->reader.can_fetch || !fill->is_fetcher)
        return false;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader->can_fetch && reader->rank < upload->reader.rank &&
            reader->rank > fill->entry->rank)
            return false;
    }
    return true;
}

static void send_progress(Upload *upload, Peer *peer) {
    const Fill *fill = upload->reader.fill;
    upload->told_length = fill->record.length != ENDLESS;
    upload->told_at = node_now(upload->node);
    PeerProgress progress = {
        .flags = (upload->told_length ? PEER_PROGRESS_LENGTH_KNOWN : 0) |
                 (is_deputy(upload) ? PEER_PROGRESS_DEPUTY : 0),
        .length = upload->told_length ? fill->record.length : 0,
        .front = fill->front,
        .origin_rate = fill->record.origin_rate,
    };
    PeerMessage message = {
        .type = PEER_PROGRESS,
        .transfer = wire_id(&upload->item.key),
        .offset = upload->reader.position,
    };
    seal_fields(&upload->node->sealer, &upload->key, &message, &peer_progress_schema, &progress);
    peer_send(peer, &message);
}

/* A small body is gone at once, or only waits for the origin, so several share a place. */
static int64_t load_of(const Upload *upload) {
    return upload->range.end <= upload->range.start + PARCEL_SIZE_MAX ? 1 : SMALL_UPLOADS_PER_PLACE;
}

/* A large body goes to a few followers, the best-ranked, and they feed the rest. Whoever is turned
 * away has better-ranked followers to turn to, so the tree always completes. */
static bool make_room(const Upload *upload, const Fill *fill) {
    size_t followers = 0;
    Upload *worst = NULL;
    int64_t load = load_of(upload);
    LIST_EACH (other, &upload->node->upload_list, Upload, member) {
        load += other->reader.fill ? load_of(other) : 0;
        if (other->reader.fill != fill || !other->passes_on)
            continue;
        followers++;
        if (!worst || other->reader.rank > worst->reader.rank)
            worst = other;
    }
    bool crowded = upload->passes_on && fill->record.length >= FAN_OUT_SIZE_MIN &&
                   followers >= FOLLOWERS_PER_FILL;
    if (!crowded && load <= upload->node->config.uploads_max * SMALL_UPLOADS_PER_PLACE)
        return true;
    if (!worst || worst->reader.rank <= upload->reader.rank)
        return false;
    upload_end(worst, PEER_END_BUSY);
    return true;
}

/* An upload must not keep alive a fill that its own clients have left for another. */
static bool is_abandoned(const Fill *fill) {
    const Reader *first = LIST_FIRST(&fill->readers, Reader, member);
    return fill->retired && !fill_is_complete(fill) && !(first && first->http);
}

/* False if the upload has ended. */
static bool begin(Upload *upload, Fill *fill, Peer *peer) {
    if (!fill || !fill_is_shareable(fill) || is_abandoned(fill)) {
        upload_end(upload, PEER_END_GONE);
        return false;
    }
    if (!make_room(upload, fill)) {
        upload_end(upload, PEER_END_BUSY);
        return false;
    }
    list_remove(&upload->watcher.member);
    reader_attach(&upload->reader, fill, upload->range);
    if (upload->range.start == 0)
        persist_touch(fill);
    send_progress(upload, peer);
    return true;
}

/* Milliseconds until upload-limit lets a frame out. Uploads take turns by overdrawing it. */
static int64_t allowance_delay(Node *node) {
    int64_t rate = node->config.upload_rate_max;
    if (!rate)
        return 0;
    int64_t now = node_now(node);
    int64_t elapsed = min64(now - node->upload_allowance_at, MINUTE);
    node->upload_allowance =
        min64(node->upload_allowance + elapsed * rate, rate * UPLOAD_BURST_TIME);
    node->upload_allowance_at = now;
    return node->upload_allowance >= 0 ? 0 : 1 - node->upload_allowance / rate;
}

/* Whether another upload has waited longer for its share of upload-limit. */
static bool must_yield(const Upload *upload) {
    if (!upload->node->config.upload_rate_max)
        return false;
    LIST_EACH (other, &upload->node->upload_list, Upload, member) {
        if (other == upload)
            return false;
        const Reader *reader = &other->reader;
        const Peer *peer = peers_find(&upload->node->overlay.peers, other->peer);
        if (!peer || !reader->fill || reader->failed)
            continue;
        if (reader->position < other->credit && peer_backlog(peer) < LINK_BACKLOG_BULK &&
            segments_find(&reader->fill->segments, reader->position))
            return true;
    }
    return false;
}

static void send_data(Upload *upload, Peer *peer, Slice data) {
    assert(upload->reader.position < upload->credit);
    assert(!upload->reader.fill->record.personal);
    Node *node = upload->node;
    int64_t rate = node->config.upload_rate_max;
    int64_t most =
        rate ? clamp64(rate * UPLOAD_BURST_TIME / SECOND, KIB, DATA_FRAME_SIZE) : DATA_FRAME_SIZE;
    size_t size =
        (size_t)min64(min64((int64_t)data.size, most), upload->credit - upload->reader.position);
    PeerMessage message = {
        .type = PEER_DATA,
        .transfer = wire_id(&upload->item.key),
        .offset = upload->reader.position,
    };
    seal_bytes(&node->sealer, &upload->key, &message, (WireBytes){data.data, size});
    peer_send(peer, &message);
    reader_advance(&upload->reader, size);
    node->bytes.served += (int64_t)size;
    if (rate)
        node->upload_allowance -= (int64_t)size * SECOND;
    upload->sent_at = node_now(node);
    list_remove(&upload->member);
    list_append(&node->upload_list, &upload->member);
}

/* Every frame costs each desktop down the tree a wake-up and several system calls, so what trickles
 * in from the origin is left to gather for a moment. */
static int64_t gathering_delay(const Upload *upload) {
    const Reader *reader = &upload->reader;
    const Feed *source = LIST_FIRST(&reader->fill->sources, Feed, member);
    int64_t hole = reader_hole(reader);
    if (!source || source->kind != SOURCE_ORIGIN)
        return 0;
    if (hole >= min64(reader_end(reader), upload->credit) ||
        hole - reader->position >= DATA_FRAME_SIZE || reader->position == upload->range.start)
        return 0;
    return max64(upload->sent_at + UPLOAD_GATHER_TIME - node_now(upload->node), 0);
}

static bool has_room(const Peer *peer) {
    return peer->state == PEER_UP && peer_backlog(peer) < LINK_BACKLOG_BULK;
}

static void pump(Upload *upload, Peer *peer) {
    Node *node = upload->node;
    Reader *reader = &upload->reader;
    int64_t now = node_now(node);
    int64_t delay = PROGRESS_INTERVAL;
    Slice data;
    ReadResult result = fill_is_shareable(reader->fill) ? reader_peek(reader, &data) : READ_FAILED;
    while (result == READ_DATA && reader->position < upload->credit && has_room(peer)) {
        int64_t wait =
            max64(max64(allowance_delay(node), must_yield(upload)), gathering_delay(upload));
        if (wait) {
            delay = min64(delay, wait);
            break;
        }
        send_data(upload, peer, data);
        result = reader_peek(reader, &data);
    }
    bool starved = reader->position >= upload->credit;
    bool has_learned_length = !upload->told_length && reader->fill->record.length != ENDLESS;
    bool is_due = !starved && now - upload->told_at >= PROGRESS_INTERVAL;
    if (result != READ_FAILED && (has_learned_length || is_due))
        send_progress(upload, peer);
    if (result == READ_FAILED || result == READ_END)
        upload_end(upload, result == READ_END ? PEER_END_CLOSED : PEER_END_GONE);
    else if (starved && now - upload->sent_at >= UPLOAD_IDLE_TIMEOUT)
        upload_end(upload, PEER_END_CLOSED);
    else if (starved)
        timer_set(node->env->timers, &upload->step, upload->sent_at + UPLOAD_IDLE_TIMEOUT);
    else
        timer_set(node->env->timers, &upload->step,
                  min64(now + delay, upload->told_at + PROGRESS_INTERVAL));
}

static void on_step(Timer *timer) {
    Upload *upload = OWNER_OF(timer, Upload, step);
    Peer *peer = peers_find(&upload->node->overlay.peers, upload->peer);
    if (!peer) {
        upload_free(upload);
        return;
    }
    if (!upload->reader.fill) {
        Fill *fill = entry_find_fill(upload->entry, upload->fill_key);
        if ((!fill && upload->entry->state != ENTRY_LOADED) || !begin(upload, fill, peer))
            return;
    }
    pump(upload, peer);
}

bool upload_on_get(Node *node, const Peer *from, const PeerMessage *message) {
    Id token = id_of_bytes(message->token.data);
    Id transfer = id_of_bytes(message->transfer.data);
    Grant *grant = routes_find(&node->grants, &token, node_now(node));
    if (!grant)
        return false;
    PeerGet get = {0};
    if (table_find(&node->uploads, &transfer))
        return true;
    bool is_genuine = (grant->route.peer == from->ref || grant->from_afar) &&
                      unseal_fields(&node->sealer, &grant->key, message, &peer_get_schema, &get);
    if (!is_genuine || get.sequence <= grant->sequence || get.start >= get.end) {
        flood_send_end(&node->overlay.flood, from->ref, &transfer, PEER_END_GONE);
        return true;
    }
    grant->sequence = get.sequence;
    if (node->uploads.count >= (size_t)node->config.uploads_max + ASKER_COUNT_MAX) {
        flood_send_end(&node->overlay.flood, from->ref, &transfer, PEER_END_BUSY);
        return true;
    }
    routes_renew(&node->grants, &grant->route, node_now(node));
    Upload *upload = NEW(Upload);
    *upload = (Upload){
        .item.key = transfer,
        .node = node,
        .peer = from->ref,
        .token = token,
        .key = grant->key,
        .entry = entry_open(node, &grant->id),
        .fill_key = grant->fill_key,
        .range = {get.start, get.end},
        .reader = {.wake = &upload->step,
                   .rank = get.rank,
                   .can_fetch = !(get.flags & PEER_GET_CANNOT_FETCH)},
        .credit = get.credit,
        .passes_on = get.flags & PEER_GET_PASSES_ON,
        .sent_at = node_now(node),
        .step.fire = on_step,
    };
    table_insert(&node->uploads, &upload->item);
    list_append(&node->upload_list, &upload->member);
    entry_watch(upload->entry, &upload->watcher, &upload->step);
    node_soon(node, &upload->step);
    return true;
}

bool upload_on_message(Node *node, const Peer *from, const PeerMessage *message) {
    Id transfer = id_of_bytes(message->transfer.data);
    Upload *upload = TABLE_FIND(&node->uploads, &transfer, Upload, item);
    if (!upload || upload->peer != from->ref)
        return false;
    if (message->type == PEER_END) {
        /* A deputy that leaves may have taken over, and has not heard our query of long ago. */
        bool leaves_early = upload->reader.fill && upload->passes_on &&
                            upload->reader.position < reader_end(&upload->reader);
        if (leaves_early && upload->entry->rank && is_deputy(upload))
            search_again(upload->entry);
        upload_free(upload);
    } else if (message->type == PEER_CREDIT) {
        upload->credit = max64(upload->credit, message->offset);
        node_soon(node, &upload->step);
    }
    return true;
}

void uploads_wake(Node *node, PeerRef peer) {
    LIST_EACH (upload, &node->upload_list, Upload, member) {
        if (upload->peer == peer)
            node_soon(node, &upload->step);
    }
}

void uploads_end(Node *node, PeerRef peer) {
    LIST_EACH (upload, &node->upload_list, Upload, member) {
        if (!peer || upload->peer == peer)
            upload_end(upload, PEER_END_GONE);
    }
}
