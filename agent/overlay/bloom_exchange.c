#include "overlay/bloom_exchange.h"

#include "base/alloc.h"

#include <stdlib.h>

#define BITS_MAX (BLOOM_OBJECTS_MAX * BLOOM_BITS_PER_OBJECT)

typedef struct {
    TableItem item;
    List age;
} Held;

static bool uses_subnets_filters(LookupScheme scheme) {
    return scheme == LOOKUP_DIGEST || scheme == LOOKUP_INTER_Q;
}

static bool wants_ours(const Peer *peer) {
    return (peer->role & PEER_ROLE_NEIGHBOUR) ||
           (peer->discovered && uses_subnets_filters(peer_scheme(peer)));
}

bool bloom_exchange_is_due_from(const Peer *peer) {
    return peer_is_neighbour(peer) ||
           (peer->discovered && uses_subnets_filters(peers_scheme(peer->peers)));
}

static void send_changes(Peer *peer, const Text *changes, size_t whole_size) {
    peer_send(peer, &(PeerMessage){.type = PEER_DIGEST,
                                   .flags = whole_size ? PEER_DIGEST_RESET : 0,
                                   .count = (int64_t)whole_size,
                                   .bits = wire_text(changes)});
}

static void send_whole(const BloomExchange *blooms, Peer *peer) {
    for (size_t next = 0; next < blooms->bloom.count;) {
        Text changes = {0};
        size_t size = next ? 0 : blooms->bloom.count;
        next = bloom_write_changes(&blooms->bloom, NULL, next, &changes);
        send_changes(peer, &changes, size);
        text_deinit(&changes);
    }
    peer->has_bloom = true;
}

static void on_flush(Timer *timer) {
    BloomExchange *blooms = OWNER_OF(timer, BloomExchange, flush);
    bool resized = blooms->told.count != blooms->bloom.count;
    if (resized)
        bits_reset(&blooms->told, blooms->bloom.count);
    LIST_EACH (peer, &blooms->peers->up, Peer, member)
        peer->has_bloom &= !resized;
    for (size_t next = 0; next < blooms->bloom.count;) {
        Text changes = {0};
        next = bloom_write_changes(&blooms->bloom, &blooms->told, next, &changes);
        bits_apply(&blooms->told, wire_text(&changes));
        LIST_EACH (peer, &blooms->peers->up, Peer, member) {
            if (peer->has_bloom && changes.size)
                send_changes(peer, &changes, 0);
        }
        text_deinit(&changes);
    }
    blooms->changes = 0;
    LIST_EACH (peer, &blooms->peers->up, Peer, member) {
        if (!peer->has_bloom && wants_ours(peer))
            send_whole(blooms, peer);
    }
}

static void flush_within(BloomExchange *blooms, int64_t delay) {
    const Env *env = blooms->peers->env;
    if (blooms->state == BLOOM_READY)
        timer_set_by(env->timers, &blooms->flush, env_now(env) + delay);
}

void bloom_exchange_init(BloomExchange *blooms, Peers *peers) {
    *blooms = (BloomExchange){.peers = peers, .flush.fire = on_flush};
    table_init(&blooms->held, (uint64_t)env_random_below(peers->env, INT64_MAX));
    list_init(&blooms->by_age);
}

static void drop(BloomExchange *blooms, Held *held) {
    bloom_count(&blooms->bloom, &held->item.key, -1);
    table_remove(&blooms->held, &held->item);
    list_remove(&held->age);
    free(held);
}

static void drop_all(BloomExchange *blooms) {
    LIST_EACH (held, &blooms->by_age, Held, age)
        drop(blooms, held);
}

void bloom_exchange_forget(BloomExchange *blooms) {
    timer_cancel(blooms->peers->env->timers, &blooms->flush);
    drop_all(blooms);
    blooms->state = BLOOM_UNWANTED;
}

void bloom_exchange_deinit(BloomExchange *blooms) {
    bloom_exchange_forget(blooms);
    table_deinit(&blooms->held);
    bloom_deinit(&blooms->bloom);
    bits_deinit(&blooms->told);
}

bool bloom_exchange_review(BloomExchange *blooms) {
    bool anyone_lacks = false;
    LIST_EACH (peer, &blooms->peers->up, Peer, member) {
        peer->has_bloom &= wants_ours(peer);
        anyone_lacks |= wants_ours(peer) && !peer->has_bloom;
        if (!bloom_exchange_is_due_from(peer))
            bits_deinit(&peer->bloom);
    }
    if (anyone_lacks && blooms->state == BLOOM_UNWANTED) {
        blooms->state = BLOOM_FILLING;
        bloom_reset(&blooms->bloom, BLOOM_BITS_MIN);
    }
    if (anyone_lacks)
        flush_within(blooms, 0);
    return blooms->state == BLOOM_FILLING;
}

void bloom_exchange_end_filling(BloomExchange *blooms) {
    if (blooms->state != BLOOM_FILLING)
        return;
    blooms->state = BLOOM_READY;
    flush_within(blooms, 0);
}

static void add(BloomExchange *blooms, const Id *id) {
    if (blooms->held.count == BLOOM_OBJECTS_MAX)
        drop(blooms, LIST_SHIFT(&blooms->by_age, Held, age));
    if (blooms->held.count * BLOOM_BITS_PER_OBJECT == blooms->bloom.count) {
        bloom_reset(&blooms->bloom, 2 * blooms->bloom.count);
        LIST_EACH (held, &blooms->by_age, Held, age)
            bloom_count(&blooms->bloom, &held->item.key, 1);
    }
    Held *held = NEW(Held);
    held->item.key = *id;
    table_insert(&blooms->held, &held->item);
    list_append(&blooms->by_age, &held->age);
    bloom_count(&blooms->bloom, id, 1);
}

void bloom_exchange_note(BloomExchange *blooms, const Id *id, bool held) {
    Held *known = id ? TABLE_FIND(&blooms->held, id, Held, item) : NULL;
    if (blooms->state == BLOOM_UNWANTED || (id && held == (known != NULL)))
        return;
    if (!id)
        drop_all(blooms);
    else if (known)
        drop(blooms, known);
    else
        add(blooms, id);
    bool has_changed_much = ++blooms->changes * BLOOM_CHANGE_SHARE >= blooms->held.count;
    flush_within(blooms, has_changed_much ? GOSSIP_DELAY : BLOOM_DELAY);
}

void bloom_exchange_receive(BloomExchange *blooms, Peer *from, const PeerMessage *message) {
    if (message->flags & PEER_DIGEST_WANTED) {
        from->has_bloom = false;
        flush_within(blooms, GOSSIP_DELAY);
    }
    if (!bloom_exchange_is_due_from(from))
        return;
    int64_t count = message->count;
    if (message->flags & PEER_DIGEST_RESET) {
        bits_deinit(&from->bloom);
        if (count >= BLOOM_BITS_MIN && count <= (int64_t)BITS_MAX && !(count & (count - 1)))
            bits_reset(&from->bloom, (size_t)count);
    }
    bits_apply(&from->bloom, message->bits);
}

bool bloom_exchange_names(const Peer *peer, const Id *id) {
    return peer_serves(peer) && bits_match(&peer->bloom, id);
}

void bloom_exchange_check(Peer *peer, const Id *id) {
    int64_t now = env_now(peer->peers->env);
    bool asked_lately = peer->bloom_asked_at && now - peer->bloom_asked_at < BLOOM_RENEWAL_PAUSE;
    if (!peer->bloom.count || bits_match(&peer->bloom, id) || asked_lately)
        return;
    peer->bloom_asked_at = now;
    peer_send(peer, &(PeerMessage){.type = PEER_DIGEST, .flags = PEER_DIGEST_WANTED});
}
