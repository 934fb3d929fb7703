#include "overlay/bloom_exchange.h"

#include "base/alloc.h"

#include <stdlib.h>

#define BITS_MAX (DIGEST_OBJECTS_MAX * BLOOM_BITS_PER_OBJECT)

typedef struct {
    TableItem item;
    List age;
} Held;

static bool uses_subnets_digests(LookupScheme scheme) {
    return scheme == LOOKUP_DIGEST || scheme == LOOKUP_INTER_Q;
}

static bool wants_ours(const Peer *peer) {
    return (peer->role & PEER_ROLE_NEIGHBOUR) ||
           (peer->discovered && uses_subnets_digests(peer_scheme(peer)));
}

bool digest_is_due_from(const Peer *peer) {
    return peer_is_neighbour(peer) ||
           (peer->discovered && uses_subnets_digests(peers_scheme(peer->peers)));
}

static void send_changes(Peer *peer, const Text *changes, size_t whole_size) {
    peer_send(peer, &(PeerMessage){.type = PEER_DIGEST,
                                   .flags = whole_size ? PEER_DIGEST_RESET : 0,
                                   .count = (int64_t)whole_size,
                                   .bits = wire_text(changes)});
}

static void send_whole(const Digests *digests, Peer *peer) {
    for (size_t next = 0; next < digests->bloom.count;) {
        Text changes = {0};
        size_t size = next ? 0 : digests->bloom.count;
        next = bloom_write_changes(&digests->bloom, NULL, next, &changes);
        send_changes(peer, &changes, size);
        text_deinit(&changes);
    }
    peer->has_digest = true;
}

static void on_flush(Timer *timer) {
    Digests *digests = OWNER_OF(timer, Digests, flush);
    bool resized = digests->told.count != digests->bloom.count;
    if (resized)
        bits_reset(&digests->told, digests->bloom.count);
    LIST_EACH (peer, &digests->peers->up, Peer, member)
        peer->has_digest &= !resized;
    for (size_t next = 0; next < digests->bloom.count;) {
        Text changes = {0};
        next = bloom_write_changes(&digests->bloom, &digests->told, next, &changes);
        bits_apply(&digests->told, wire_text(&changes));
        LIST_EACH (peer, &digests->peers->up, Peer, member) {
            if (peer->has_digest && changes.size)
                send_changes(peer, &changes, 0);
        }
        text_deinit(&changes);
    }
    digests->changes = 0;
    LIST_EACH (peer, &digests->peers->up, Peer, member) {
        if (!peer->has_digest && wants_ours(peer))
            send_whole(digests, peer);
    }
}

static void flush_within(Digests *digests, int64_t delay) {
    const Env *env = digests->peers->env;
    if (digests->state == DIGEST_READY)
        timer_set_by(env->timers, &digests->flush, env_now(env) + delay);
}

void digests_init(Digests *digests, Peers *peers) {
    *digests = (Digests){.peers = peers, .flush.fire = on_flush};
    table_init(&digests->held, (uint64_t)env_random_below(peers->env, INT64_MAX));
    list_init(&digests->by_age);
}

static void drop(Digests *digests, Held *held) {
    bloom_count(&digests->bloom, &held->item.key, -1);
    table_remove(&digests->held, &held->item);
    list_remove(&held->age);
    free(held);
}

static void drop_all(Digests *digests) {
    LIST_EACH (held, &digests->by_age, Held, age)
        drop(digests, held);
}

void digests_forget(Digests *digests) {
    timer_cancel(digests->peers->env->timers, &digests->flush);
    drop_all(digests);
    digests->state = DIGEST_UNWANTED;
}

void digests_deinit(Digests *digests) {
    digests_forget(digests);
    table_deinit(&digests->held);
    bloom_deinit(&digests->bloom);
    bits_deinit(&digests->told);
}

bool digests_review(Digests *digests) {
    bool anyone_lacks = false;
    LIST_EACH (peer, &digests->peers->up, Peer, member) {
        peer->has_digest &= wants_ours(peer);
        anyone_lacks |= wants_ours(peer) && !peer->has_digest;
        if (!digest_is_due_from(peer))
            bits_deinit(&peer->digest);
    }
    if (anyone_lacks && digests->state == DIGEST_UNWANTED) {
        digests->state = DIGEST_FILLING;
        bloom_reset(&digests->bloom, BLOOM_BITS_MIN);
    }
    if (anyone_lacks)
        flush_within(digests, 0);
    return digests->state == DIGEST_FILLING;
}

void digests_end_filling(Digests *digests) {
    if (digests->state != DIGEST_FILLING)
        return;
    digests->state = DIGEST_READY;
    flush_within(digests, 0);
}

static void add(Digests *digests, const Id *id) {
    if (digests->held.count == DIGEST_OBJECTS_MAX)
        drop(digests, LIST_SHIFT(&digests->by_age, Held, age));
    if (digests->held.count * BLOOM_BITS_PER_OBJECT == digests->bloom.count) {
        bloom_reset(&digests->bloom, 2 * digests->bloom.count);
        LIST_EACH (held, &digests->by_age, Held, age)
            bloom_count(&digests->bloom, &held->item.key, 1);
    }
    Held *held = NEW(Held);
    held->item.key = *id;
    table_insert(&digests->held, &held->item);
    list_append(&digests->by_age, &held->age);
    bloom_count(&digests->bloom, id, 1);
}

void digests_note(Digests *digests, const Id *id, bool held) {
    Held *known = id ? TABLE_FIND(&digests->held, id, Held, item) : NULL;
    if (digests->state == DIGEST_UNWANTED || (id && held == (known != NULL)))
        return;
    if (!id)
        drop_all(digests);
    else if (known)
        drop(digests, known);
    else
        add(digests, id);
    bool has_changed_much = ++digests->changes * DIGEST_CHANGE_SHARE >= digests->held.count;
    flush_within(digests, has_changed_much ? GOSSIP_DELAY : DIGEST_DELAY);
}

void digests_receive(Digests *digests, Peer *from, const PeerMessage *message) {
    if (message->flags & PEER_DIGEST_WANTED) {
        from->has_digest = false;
        flush_within(digests, GOSSIP_DELAY);
    }
    if (!digest_is_due_from(from))
        return;
    int64_t count = message->count;
    if (message->flags & PEER_DIGEST_RESET) {
        bits_deinit(&from->digest);
        if (count >= BLOOM_BITS_MIN && count <= (int64_t)BITS_MAX && !(count & (count - 1)))
            bits_reset(&from->digest, (size_t)count);
    }
    bits_apply(&from->digest, message->bits);
}

bool digest_names(const Peer *peer, const Id *id) {
    return peer_serves(peer) && bits_match(&peer->digest, id);
}

void digest_check(Peer *peer, const Id *id) {
    int64_t now = env_now(peer->peers->env);
    if (!peer->digest.count || bits_match(&peer->digest, id) ||
        (peer->digest_asked_at && now - peer->digest_asked_at < DIGEST_RENEWAL_PAUSE))
        return;
    peer->digest_asked_at = now;
    peer_send(peer, &(PeerMessage){.type = PEER_DIGEST, .flags = PEER_DIGEST_WANTED});
}
