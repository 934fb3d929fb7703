#include "node/object/verify.h"

#include "base/number.h"
#include "node/object/persist.h"

bool verify_is_strict(const Entry *entry) {
    const Node *node = entry->node;
    bool is_https_among_strangers = entry->secure && !node->overlay.peers.in_group;
    return entry->digest.kind || node->config.verified_only || is_https_among_strangers;
}

static bool is_pending(const Fill *fill) {
    return fill->verification.hasher != NULL;
}

/* A client that reads only a part gets it before any verdict. */
static bool has_reader_of_part(const Fill *fill) {
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader->http && !reader->reads_all)
            return true;
    }
    return false;
}

bool verify_admits_peers(const Fill *fill) {
    return is_pending(fill) ? !has_reader_of_part(fill) : !verify_is_strict(fill->entry);
}

int64_t verify_frontier(const Fill *fill) {
    return fill->record.verified ? ENDLESS : is_pending(fill) ? fill->verification.position : 0;
}

void verify_note_poisoning(const Entry *entry) {
    routes_add(&entry->node->poisoned, &entry->item.key, 0, node_now(entry->node), sizeof(Route));
}

bool verify_forbids_resuming(const Entry *entry, const Fields *request) {
    const char *range = fields_get(request, "Range");
    return range && !span_starts(span_of(range), "bytes=0-") &&
           routes_find(&entry->node->poisoned, &entry->item.key, node_now(entry->node));
}

bool verify_admits_client(const Fill *fill, const Extents *parts) {
    for (size_t i = 0; i < parts->count; i++) {
        if (!fill_holds(fill, parts->items[i].start,
                        min64(parts->items[i].end, verify_frontier(fill))))
            return false;
    }
    if (fill->record.verified)
        return true;
    bool whole = parts->count == 1 && parts->items[0].start == 0 &&
                 parts->items[0].end >= fill->record.length;
    /* Any origin can claim to have what a digest names, so none is believed for another. */
    if (fill->entry->digest.kind)
        return (whole && !has_reader_of_part(fill)) || fill->record.length == 0;
    bool doubtful = fill->record.tainted;
    LIST_EACH (source, &fill->sources, Feed, member)
        doubtful |= source->kind == SOURCE_PEER;
    return !doubtful || (is_pending(fill) ? whole : !verify_is_strict(fill->entry));
}

void verify_expect(Fill *fill, const Digest *digest) {
    if (fill->record.verified || is_pending(fill))
        return;
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (reader->http && reader->position > segments_next_gap(&fill->segments, 0))
            return;
    }
    fill->verification.digest = *digest;
    fill->verification.hasher = hasher_new(digest->kind);
    fill->verification.position = 0;
}

static void shun_suppliers(Fill *fill) {
    fill->node->mismatches++;
    LIST_EACH (reader, &fill->readers, Reader, member)
        reader->may_be_poisoned |= reader->failed && reader->reads_all && reader->position > 0;
    for (size_t i = 0; i < fill->verification.supplier_count; i++)
        peers_shun(&fill->node->overlay.peers, &fill->verification.suppliers[i]);
}

/* Whether the bytes before `end` can be hashed anew, with some hope of another verdict. */
static bool can_verify_again(const Fill *fill, int64_t end) {
    return segments_next_gap(&fill->segments, 0) >= end && extents_end(&fill->held) > end;
}

/* How much of the fill must stay, for this origin to carry its client on. */
static int64_t needed_by(const Feed *origin) {
    return max64(origin->position, origin->sponsor->position);
}

/* An origin that can carry its client on, or NULL. Either a second verdict will cover what the
 * client has had, or this origin has sent all of that too. */
static const Feed *sound_origin(const Fill *fill) {
    LIST_EACH (source, &fill->sources, Feed, member) {
        const Reader *client = source->sponsor;
        if (!client || client->failed || source->end < reader_end(client))
            continue;
        if (source->vouched >= needed_by(source) || can_verify_again(fill, needed_by(source)))
            return source;
    }
    return NULL;
}

/* The fill has wrong bytes. If a client's own fetch can simply go on, the fill is cut back to it,
 * since the URL may have expired. Returns that fetch, or NULL if every reader has failed. */
static const Feed *condemn(Fill *fill, const char *cause) {
    Verification *verification = &fill->verification;
    const Feed *origin =
        fill->record.tainted && fill->entry->digest.kind ? sound_origin(fill) : NULL;
    if (!origin) {
        fill_condemn(fill, cause);
        return NULL;
    }
    int64_t end = needed_by(origin);
    hasher_free(&verification->hasher);
    verification->position = 0;
    verification->is_void = !can_verify_again(fill, end);
    if (verification->is_void)
        verification->maker = origin->sponsor;
    else
        verification->hasher = hasher_new(fill->entry->digest.kind);
    verification->digest = fill->entry->digest;
    fill->record.kept_home = true;
    fill->failure = failure_of(502, "changed", "%s", cause);
    fill_retire(fill);
    persist_cut_back(fill, end);
    LIST_EACH (reader, &fill->readers, Reader, member) {
        bool may_stay =
            !verification->is_void && reader->http && reader->reads_all && reader->position <= end;
        reader->may_be_poisoned |= reader->reads_all && reader->position > origin->vouched;
        if (reader != origin->sponsor && !may_stay)
            reader_fail(reader);
    }
    return origin;
}

/* Whether the client has had so much that the wrong bytes are all but surely among it, and would
 * wait long for the origin to show that. */
static bool is_past_saving(const Reader *reader) {
    return reader->position > VERIFY_FIRST_MAX &&
           reader->fill->record.length - reader->position <= CHUNK_SIZE;
}

static void reject(Fill *fill) {
    static const char cause[] = "The body does not have the digest that its origin gives.";
    if (fill->record.tainted) {
        condemn(fill, cause);
        shun_suppliers(fill);
        LIST_EACH (reader, &fill->readers, Reader, member) {
            if (reader->retry == RETRY_ALLOWED && is_past_saving(reader))
                reader->retry = RETRY_BARRED;
        }
        return;
    }
    /* The origin's own bytes win over its digest, for the client that asked it. */
    fill_retire(fill);
    fill->record.kept_home = true;
    fill->failure = failure_of(502, "changed", "%s", cause);
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (fill->entry->digest.kind && reader != fill->verification.maker)
            reader_fail(reader);
    }
}

void verify_step(Fill *fill) {
    Verification *verification = &fill->verification;
    if (!is_pending(fill))
        return;
    for (const Segment *segment;
         (segment = segments_find(&fill->segments, verification->position));) {
        Slice data = segment_slice(segment, verification->position, ENDLESS);
        hasher_add(verification->hasher, data.data, data.size);
        verification->position = segment->end;
    }
    if (verification->position < fill->record.length)
        return;
    Digest digest = hasher_finish(verification->hasher);
    hasher_free(&verification->hasher);
    if (!digest_equal(&digest, &verification->digest)) {
        reject(fill);
        return;
    }
    fill->record.verified = true;
    fill->record.tainted = false;
    LIST_EACH (reader, &fill->readers, Reader, member)
        reader->may_be_poisoned &= reader->failed;
    persist_update(fill);
    fill_wake_readers(fill);
}

void verify_reset(Fill *fill) {
    hasher_free(&fill->verification.hasher);
    free(fill->verification.suppliers);
    fill->verification = (Verification){0};
}

void verify_note_supplier(Fill *fill, PeerRef ref, int64_t hops) {
    Verification *verification = &fill->verification;
    const Peer *peer = peers_find(&fill->node->overlay.peers, ref);
    bool was_known =
        fill->record.tainted && (fill->record.kept_home || !fill->node->anonymous_only);
    fill->record.tainted = true;
    /* To offer it later would tell who had asked for it. */
    fill->record.kept_home |= fill->node->anonymous_only;
    if (!was_known)
        persist_update(fill);
    if (!peer || verification->supplier_count >= OFFER_COUNT_MAX)
        return;
    Culprit supplier = {peer->address, hops > 0};
    for (size_t i = 0; i < verification->supplier_count; i++) {
        if (id_equal(&verification->suppliers[i].address, &supplier.address) &&
            verification->suppliers[i].beyond == supplier.beyond)
            return;
    }
    verification->suppliers = alloc_grow(verification->suppliers, verification->supplier_count,
                                         &verification->supplier_capacity, sizeof supplier);
    verification->suppliers[verification->supplier_count++] = supplier;
}

/* Whether each byte of the range is either new, or in memory to be compared. */
static bool can_compare(const Fill *fill, int64_t start, int64_t end) {
    int64_t held = extents_next_held(&fill->held, start);
    while (held < end && segments_find(&fill->segments, held))
        held = extents_next_held(&fill->held, segments_next_gap(&fill->segments, held));
    return held >= end;
}

static bool is_makers(const Fill *fill, const Feed *source) {
    return source->sponsor && source->sponsor == fill->verification.maker;
}

bool verify_agrees(Fill *fill, Feed *source, const uint8_t *data, size_t size) {
    int64_t end = source->position + (int64_t)size;
    if (fill->verification.is_void && !is_makers(fill, source))
        return false;
    bool agrees = true;
    LIST_EACH (segment, &fill->segments.list, Segment, member) {
        int64_t from = max64(segment->offset, source->position);
        if (from >= min64(segment->end, end))
            continue;
        Slice held = segment_slice(segment, from, end);
        agrees = agrees && memcmp(held.data, data + (from - source->position), held.size) == 0;
    }
    if (agrees) {
        if (source->vouched == source->position && can_compare(fill, source->position, end))
            source->vouched = end;
        return true;
    }
    const Feed *survivor = NULL;
    if (fill->verification.is_void)
        fill_condemn(fill, "The origin contradicts itself.");
    else if (source->kind == SOURCE_ORIGIN || fill->record.tainted)
        survivor = condemn(fill, "Two sources of the file contradict each other.");
    if (source->kind == SOURCE_PEER && !fill->record.tainted) {
        const Peer *peer = peers_find(&fill->node->overlay.peers, source->peer);
        fill->node->mismatches++;
        if (peer)
            peers_shun(&fill->node->overlay.peers, &(Culprit){peer->address, source->hops > 0});
    } else if (fill->record.tainted &&
               (source->kind == SOURCE_ORIGIN || fill->verification.supplier_count == 1)) {
        shun_suppliers(fill);
    }
    /* The bytes that it contradicted may be gone now. */
    return source == survivor && verify_agrees(fill, source, data, size);
}
