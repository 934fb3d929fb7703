#include "node/download/source_peer.h"

#include "base/number.h"
#include "node/lookup/search.h"

/* Enough to keep the link busy while credit goes there and bytes come back, and no more: whatever
 * is in flight delays queries on it. Where the window is the limit, it doubles with each sample. */
static int64_t credit_for(const Source *source, int64_t limit) {
    const Offer *offer = source->offer;
    const Peer *peer = peers_find(&source->fill->node->overlay.peers, source->feed.peer);
    int64_t round_trip =
        peer ? (1 + min64(offer->hops, QUERY_TTL_MAX)) * estimate_mean(&peer->answer_time, 0) : 0;
    int64_t rate = max64(offer->rated_at ? offer->rate : 0, source->meter.speed.last);
    int64_t window =
        max64(rate * (CREDIT_TIME + 2 * round_trip), LAN_RATE_GUESS * 2 * round_trip) / SECOND;
    window = clamp64(window, CREDIT_MIN, CREDIT_MAX);
    int64_t wanted = (source->feed.position + window + CHUNK_SIZE / 2) / CHUNK_SIZE * CHUNK_SIZE;
    return min64(min64(wanted, limit), source->feed.end);
}

static bool could_fetch(const Fill *fill) {
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader->http && reader->origin != ORIGIN_BARRED && !reader->trouble)
            return !fill->node->anonymous_only;
    }
    return false;
}

static void on_unwrap(Timer *timer) {
    Source *source = OWNER_OF(timer, Source, unwrap);
    Slice body = source->offer->body;
    int64_t end = min64(source->feed.end, (int64_t)body.size);
    source_answered(source);
    if (source->feed.position > end) {
        source_peer_fail(source);
        return;
    }
    if (source_deliver(source, body.data + source->feed.position,
                       (size_t)(end - source->feed.position)) &&
        (end != (int64_t)body.size || source_finish(source)))
        source_drop(source);
}

/* The transfer begins by relay, and moves over if the holder can be reached. */
static void dial_holder(Node *node, Offer *offer, Extent range) {
    Peers *peers = &node->overlay.peers;
    if (!offer->hops || !offer->address.size || offer->dialled || node->anonymous_only ||
        (peers->role & PEER_ROLE_ALOOF) || range.end - range.start < DIRECT_SIZE_MIN)
        return;
    offer->dialled = true;
    peers->port->dial(peers->port_context, &offer->address);
}

void source_peer_shorten(Node *node) {
    LIST_EACH (source, &node->download_list, Source, download_member) {
        if (offer_shorten(source->offer, node) || source->feed.hops != source->offer->hops)
            source_drop(source);
    }
}

static void cancel(Source *source) {
    Node *node = source->fill->node;
    Offer *offer = source->offer;
    node_cancel(node, &source->unwrap);
    if (!offer->body.blob)
        flood_send_end(&node->overlay.flood, source->feed.peer, &source->item.key, PEER_END_CLOSED);
    int64_t now = node_now(node);
    int64_t rate = source->meter.speed.overall;
    /* A follower goes no faster than the fetcher, which says nothing of its peer. */
    if (!source->follows && source->received >= SAMPLE_SIZE && rate > 0) {
        bool is_rated = offer->rated_at && now - offer->rated_at < RATE_MEMORY;
        offer->rate = is_rated ? (offer->rate + rate) / 2 : rate;
        offer->rated_at = now;
    }
    offer->used_at = now;
    offer->users--;
    table_remove(&node->downloads, &source->item);
    list_remove(&source->download_member);
}

static bool grant(Source *source, int64_t limit) {
    Peer *peer = peers_find(&source->fill->node->overlay.peers, source->feed.peer);
    int64_t credit = credit_for(source, limit);
    bool is_worth_a_message = credit - source->credit >= DATA_FRAME_SIZE ||
                              credit == source->feed.end || source->feed.position == source->credit;
    if (peer && credit > source->credit && is_worth_a_message) {
        source->credit = credit;
        peer_send(peer, &(PeerMessage){.type = PEER_CREDIT,
                                       .transfer = wire_id(&source->item.key),
                                       .offset = credit});
    }
    return source->feed.position < source->credit;
}

static const SourceOps ops = {cancel, source_peer_fail, grant};

Source *source_peer_start(Fill *fill, Offer *offer, Extent range, bool passes_on) {
    offer_shorten(offer, fill->node);
    Node *node = fill->node;
    Source *source = source_new(fill, SOURCE_PEER, &ops, range);
    source->item.key = env_random_id(node->env);
    source->offer = offer;
    source->feed.peer = offer->peer;
    source->feed.hops = offer->hops;
    source->key = offer->key;
    source->follows = extents_next_gap(&offer->held, source->feed.position) < range.end;
    source->credit = credit_for(source, ENDLESS);
    offer->users++;
    table_insert(&node->downloads, &source->item);
    list_append(&node->download_list, &source->download_member);

    if (offer->body.blob) {
        source->unwrap.fire = on_unwrap;
        source->credit = ENDLESS;
        node_soon(node, &source->unwrap);
        return source;
    }
    dial_holder(node, offer, range);
    PeerGet get = {
        .sequence = ++offer->sequence,
        .start = source->feed.position,
        .end = range.end,
        .credit = source->credit,
        .rank = fill->entry->rank,
        .flags =
            (passes_on ? PEER_GET_PASSES_ON : 0) | (could_fetch(fill) ? 0 : PEER_GET_CANNOT_FETCH),
    };
    PeerMessage message = {
        .type = PEER_GET,
        .token = wire_id(&offer->token),
        .transfer = wire_id(&source->item.key),
    };
    seal_fields(&node->sealer, &offer->key, &message, &peer_get_schema, &get);
    Peer *peer = peers_find(&node->overlay.peers, offer->peer);
    peer_send(peer, &message);
    return source;
}

void source_peer_fail(Source *source) {
    source->offer->state = OFFER_FAILED;
    source_drop(source);
}

void source_peer_set_aside(Source *source) {
    Peer *peer = peers_find(&source->fill->node->overlay.peers, source->feed.peer);
    /* That a relay speaks says nothing of the holder. */
    source->offer->state = peer && !source->offer->hops ? OFFER_SILENT : OFFER_FAILED;
    source_drop(source);
    if (peer)
        peer_prod(peer);
}

static void on_progress(Source *source, const PeerMessage *message) {
    Fill *fill = source->fill;
    PeerProgress progress = {0};
    if (!unseal_fields(&fill->node->sealer, &source->key, message, &peer_progress_schema,
                       &progress)) {
        source_peer_fail(source);
        return;
    }
    source->is_deputy = progress.flags & PEER_PROGRESS_DEPUTY;
    fill->front = max64(fill->front, min64(progress.front, fill->record.length));
    if (!fill->record.origin_rate)
        fill->record.origin_rate = min64(progress.origin_rate, 64 * GIB);
    if (source->state == SOURCE_ASKING) {
        if (source->offer->state == OFFER_SILENT)
            source->offer->state = OFFER_OPEN;
        source->offer->retry_at = fill->driver->lessons.busy_since = 0;
        if (!source->feed.hops)
            peer_note_answer(peers_find(&fill->node->overlay.peers, source->feed.peer),
                             source->started_at);
        source_answered(source);
    }
    if (!(progress.flags & PEER_PROGRESS_LENGTH_KNOWN))
        return;
    if (progress.length >= ENDLESS || progress.length < source->feed.position ||
        (fill->record.length != ENDLESS && fill->record.length != progress.length)) {
        source_peer_fail(source);
        return;
    }
    /* The fill learns its length only at the end, when no other body can take this one's place. */
    source->offer->record.length = progress.length;
    source->feed.end = min64(source->feed.end, progress.length);
    if (source->feed.position == progress.length && source_finish(source))
        source_drop(source);
}

static void on_data(Source *source, const PeerMessage *message) {
    WireBytes data;
    if (source->state == SOURCE_ASKING ||
        !unseal_bytes(&source->fill->node->sealer, &source->key, message, &data) ||
        (int64_t)data.size > min64(source->credit, source->feed.end) - source->feed.position) {
        source_peer_fail(source);
        return;
    }
    if (!source_deliver(source, data.data, data.size))
        return;
    if (source->feed.position < source->feed.end)
        source_pace(source);
    else if (source->feed.position != source->offer->record.length || source_finish(source))
        source_drop(source);
}

static void on_end(Source *source, int64_t reason) {
    Offer *offer = source->offer;
    Lessons *lessons = &source->fill->driver->lessons;
    source->feed.peer = 0;
    if (reason == PEER_END_BUSY) {
        int64_t now = node_now(source->fill->node);
        offer->retry_at = now + BUSY_RETRY;
        search_widen(source->fill->entry);
        if (!lessons->busy_since)
            lessons->busy_since = now;
    } else if (reason != PEER_END_CLOSED || !source->received) {
        offer->state = OFFER_FAILED;
    }
    source_drop(source);
}

bool source_peer_on_message(Node *node, const Peer *from, const PeerMessage *message) {
    Id transfer = id_of_bytes(message->transfer.data);
    Source *source = TABLE_FIND(&node->downloads, &transfer, Source, item);
    if (!source || source->feed.peer != from->ref)
        return false;
    /* The plan may have been made for a stalled peer. */
    if (node_now(node) - source->heard_at >= PEER_STALL_MIN)
        fill_wake(source->fill);
    source->heard_at = node_now(node);
    if (message->type == PEER_END)
        on_end(source, message->reason);
    else if (message->type != PEER_CREDIT && message->offset != source->feed.position)
        source_peer_fail(source);
    else if (message->type == PEER_PROGRESS)
        on_progress(source, message);
    else if (message->type == PEER_DATA)
        on_data(source, message);
    return true;
}

void source_peer_lost(Node *node, PeerRef peer) {
    LIST_EACH (source, &node->download_list, Source, download_member) {
        if (source->feed.peer == peer)
            source_peer_fail(source);
    }
}
