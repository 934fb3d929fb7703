#include "overlay/peers.h"

#include "overlay/roles.h"

#include "base/limits.h"
#include "base/number.h"

enum {
    SLOT_BITS = 12,
    RANK_RANDOM_BITS = 24
};
_Static_assert(PEER_COUNT_MAX < 1 << SLOT_BITS, "a PeerRef has room for every slot");

/* Grows with the crowd, so that an idle agent hears less than one ping a second. */
static int64_t ping_interval(const Peers *peers) {
    return clamp64((int64_t)peers->up_count * PING_INTERVAL_PER_PEER, PING_INTERVAL_MIN,
                   PING_INTERVAL_MAX);
}

static void send_ping(Peer *peer, int64_t flags) {
    int64_t interval = ping_interval(peer->peers);
    peer_send(peer, &(PeerMessage){.type = PEER_PING, .flags = flags, .interval = interval});
}

static void on_ping_due(Timer *timer) {
    Peers *peers = OWNER_OF(timer, Peers, ping);
    LIST_EACH (peer, &peers->up, Peer, member)
        send_ping(peer, 0);
    if (peers->up_count)
        env_after(peers->env, timer, ping_interval(peers));
}

void peers_init(Peers *peers, const Env *env, const LinkPort *port, const char *name) {
    *peers = (Peers){
        .env = env,
        .port = port,
        .id = env_random_id(env),
        .name = name,
        .ping.fire = on_ping_due,
    };
    list_init(&peers->up);
}

void peers_deinit(Peers *peers) {
    timer_cancel(peers->env->timers, &peers->ping);
    free(peers->slots);
    text_deinit(&peers->frame);
}

int64_t peers_draw_rank(Peers *peers) {
    peers->clock = min64(peers->clock + 1, (WIRE_NUMBER_MAX >> RANK_RANDOM_BITS) - 1);
    return peers->clock << RANK_RANDOM_BITS | env_random_below(peers->env, 1 << RANK_RANDOM_BITS);
}

int64_t peers_draw_rank_after(Peers *peers, int64_t rank) {
    peers->clock = max64(peers->clock, rank >> RANK_RANDOM_BITS);
    return peers_draw_rank(peers);
}

static void watch(Peer *peer) {
    if (!peer->is_clogged)
        timer_set(peer->peers->env->timers, &peer->watchdog,
                  peer->heard_at + 2 * peer->ping_interval + PING_GRACE);
}

static void on_watchdog(Timer *timer) {
    Peer *peer = OWNER_OF(timer, Peer, watchdog);
    int64_t silence = env_now(peer->peers->env) - peer->heard_at;
    if (peer->is_clogged)
        peer_close(peer, "it does not read");
    else if (peer->state == PEER_GREETING)
        peer_close(peer, "it did not greet");
    else if (silence >= 2 * peer->ping_interval + PING_GRACE)
        peer_close(peer, "it fell silent");
    else
        watch(peer);
}

bool peers_is_afar(const Peers *peers, const Address *address) {
    if (!address->size || address_equal(address, &peers->listens_at))
        return false;
    const Peer *linked = peers_find_address(peers, address);
    return !linked || linked->aside;
}

bool peers_are_crowded(const Peers *peers) {
    return peers->near_count > FLOOD_PEERS_MAX;
}

int64_t peer_role_to_tell(const Peer *peer) {
    int64_t role = peer->peers->role | peer->our_role;
    if (peer->aside)
        return role | (peers_are_crowded(peer->peers) ? PEER_ROLE_CROWDED : 0);
    return role & PEER_ROLE_SPANNING ? role : role & ~PEER_ROLE_LONELY;
}

Peer *peers_add(Peers *peers, void *link, const Id *address, bool dialled, LinkKind kind) {
    size_t slot = 0;
    while (slot < peers->slot_count && peers->slots[slot])
        slot++;
    if (slot == PEER_COUNT_MAX)
        return NULL;
    if (slot == peers->slot_count)
        peers->slots =
            alloc_grow(peers->slots, peers->slot_count++, &peers->slot_capacity, sizeof(Peer *));
    Peer *peer = NEW(Peer);
    *peer = (Peer){
        .peers = peers,
        .ref = ++peers->generation << SLOT_BITS | (uint32_t)(slot + 1),
        .link = link,
        .address = *address,
        .dialled = dialled,
        .discovered = kind == LINK_DISCOVERED,
        .aside = kind == LINK_ASIDE,
        .used_at = env_now(peers->env),
        .link_rank = peers_draw_rank(peers),
        .watchdog.fire = on_watchdog,
    };
    peers->slots[slot] = peer;
    peer->told_role = peer_role_to_tell(peer);
    env_after(peers->env, &peer->watchdog, HELLO_TIMEOUT);
    peer_send(peer, &(PeerMessage){
                        .type = PEER_HELLO,
                        .version = PEER_VERSION,
                        .node = wire_id(&peers->id),
                        .name = {(const uint8_t *)peers->name, strlen(peers->name)},
                        .flags = peer->discovered ? PEER_HELLO_DISCOVERED
                                 : peer->aside    ? PEER_HELLO_ASIDE
                                                  : 0,
                        .lookup = peers->lookup + 1,
                        .role = peer->told_role,
                        .address = wire_address(&peers->listens_at),
                        .rank = peer->link_rank,
                        .interval = ping_interval(peers),
                    });
    return peer;
}

static size_t slot_of(PeerRef ref) {
    return (size_t)(ref & ((1U << SLOT_BITS) - 1)) - 1;
}

void peers_changed(Peers *peers) {
    peers->epoch++;
    timer_set_by(peers->env->timers, peers->review, env_now(peers->env));
}

void peer_take_down(Peer *peer) {
    if (peer->state == PEER_UP) {
        peer->peers->up_count--;
        peer->peers->near_count -= peer->discovered;
        peers_changed(peer->peers);
    }
    list_remove(&peer->member);
    timer_cancel(peer->peers->env->timers, &peer->watchdog);
    peer->state = PEER_CLOSING;
}

void peers_remove(Peer *peer) {
    peer_take_down(peer);
    peer->peers->slots[slot_of(peer->ref)] = NULL;
    bits_deinit(&peer->bloom);
    text_deinit(&peer->steered);
    free(peer->name);
    free(peer);
}

Peer *peers_find(const Peers *peers, PeerRef ref) {
    Peer *peer = slot_of(ref) < peers->slot_count ? peers->slots[slot_of(ref)] : NULL;
    return peer && peer->ref == ref && peer->state == PEER_UP ? peer : NULL;
}

Peer *peers_find_id(const Peers *peers, const Id *id) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (id_equal(&peer->id, id))
            return peer;
    }
    return NULL;
}

Peer *peers_find_tag(const Peers *peers, int64_t tag) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (peer_tag(&peer->id) == tag)
            return peer;
    }
    return NULL;
}

Peer *peers_find_address(const Peers *peers, const Address *address) {
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (address_equal(&peer->listens_at, address))
            return peer;
    }
    return NULL;
}

bool peer_is_active(const Peer *peer) {
    return peer->active_at && env_now(peer->peers->env) - peer->active_at < PEER_ACTIVE_TIME;
}

size_t peers_count_active(const Peers *peers) {
    size_t count = 0;
    LIST_EACH (peer, &peers->up, Peer, member)
        count += peer_is_active(peer);
    return count;
}

void peer_note_answer(Peer *peer, int64_t asked_at) {
    estimate_add(&peer->answer_time,
                 min64(env_now(peer->peers->env) - asked_at, ANSWER_SAMPLE_MAX));
}

void peer_close(Peer *peer, const char *reason) {
    if (peer->state == PEER_CLOSING)
        return;
    peer_take_down(peer);
    peer->peers->port->close(peer->link, reason);
}

void peers_set_group(Peers *peers, const Key *key) {
    for (size_t i = 0; i < peers->slot_count; i++) {
        if (peers->slots[i])
            peer_close(peers->slots[i], "this agent's group has changed");
    }
    peers->in_group = key != NULL;
    if (key)
        peers->mask = crypto_derive(key, "nearcache mask", "", 0);
}

static void mask_in_place(const Peers *peers, WireBytes id, bool undo) {
    if (!id.size)
        return;
    Id plain = id_of_bytes(id.data);
    Id masked = crypto_mask(&peers->mask, &plain, undo);
    memcpy((uint8_t *)id.data, masked.bytes, sizeof masked.bytes);
}

void peers_mask(const Peers *peers, PeerMessage *message, bool undo, Text *scratch) {
    if (!peers->in_group || (!message->id.size && !message->lines.size))
        return;
    text_append(scratch, message->id.data, message->id.size);
    text_append(scratch, message->lines.data, message->lines.size);
    message->id.data = (uint8_t *)scratch->data;
    message->lines.data = message->id.data + message->id.size;
    mask_in_place(peers, message->id, undo);
    WireBytes batch = message->lines;
    for (PeerLine line; peer_line_take(&batch, &line);)
        mask_in_place(peers, line.id, undo);
}

void peers_shun(Peers *peers, const Culprit *culprit) {
    shunned_add(&peers->shunned, culprit, env_now(peers->env));
}

bool peer_is_shunned(const Peer *peer, bool beyond) {
    return shunned_has(&peer->peers->shunned, &(Culprit){peer->address, beyond},
                       env_now(peer->peers->env));
}

size_t peer_backlog(const Peer *peer) {
    return peer->peers->port->backlog(peer->link);
}

void peer_send(Peer *peer, const PeerMessage *message) {
    Peers *peers = peer->peers;
    if (peer->state == PEER_CLOSING)
        return;
    if (peer->is_clogged || peer_backlog(peer) > LINK_BACKLOG_MAX) {
        peer->is_clogged = true;
        timer_soon(peers->env->timers, &peer->watchdog);
        return;
    }
    if (message->type == PEER_DATA || message->type == PEER_GET)
        peer->used_at = env_now(peers->env);
    PeerMessage masked = *message;
    Text scratch = {0};
    peers_mask(peers, &masked, false, &scratch);
    uint8_t *frame = (uint8_t *)text_reserve(&peers->frame, peer_frame_encode(&masked, NULL));
    peers->port->send(peer->link, frame, peer_frame_encode(&masked, frame));
    text_deinit(&scratch);
}

static bool is_due(const Peer *peer, const Peer *from, const PeerMessage *message) {
    if (!peer_floods(peer) || (from && peer_hears_directly(peer, from)))
        return false;
    return !tags_have(message->reached, peer_tag(&peer->id)) &&
           (message->type != PEER_QUERY || peer_backlog(peer) <= LINK_BACKLOG_DROP);
}

bool peers_spread(Peers *peers, const Peer *from, const PeerMessage *message, PeerFilter *filter,
                  const void *context) {
    Text reached = {0};
    size_t count = 0;
    bool any_named = false;
    LIST_EACH (peer, &peers->up, Peer, member)
        any_named |= peer_is_named(peer);
    bool beyond_subnet = false;
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (!is_due(peer, from, message) || (filter && !filter(context, peer)))
            continue;
        count++;
        beyond_subnet |= !peer->discovered;
        if (any_named || !peer->discovered)
            tags_add(&reached, peer_tag(&peer->id));
    }
    for (size_t i = 0; count && i < message->reached.size / PEER_TAG_SIZE; i++)
        tags_add(&reached, tags_at(message->reached, i));
    /* Naming the receivers keeps agents that are linked all to all from echoing. */
    bool worth_naming = beyond_subnet && reached.size > PEER_TAG_SIZE && message->ttl != 1;
    PeerMessage onward = *message;
    LIST_EACH (peer, &peers->up, Peer, member) {
        if (!count)
            break;
        if (!is_due(peer, from, message) || (filter && !filter(context, peer)))
            continue;
        onward.reached =
            worth_naming && (any_named || !peer->discovered) ? wire_text(&reached) : (WireBytes){0};
        peer_send(peer, &onward);
    }
    text_deinit(&reached);
    return count;
}

void peer_prod(Peer *peer) {
    if (peer_backlog(peer) >= LINK_BACKLOG_BULK)
        return;
    if (!peer->probed_at)
        peer->probed_at = env_now(peer->peers->env);
    send_ping(peer, PEER_PING_ANSWER);
}

bool peer_expect_answer(Peer *peer) {
    int64_t now = env_now(peer->peers->env);
    if (!peer->expected_since)
        peer->expected_since = now;
    if (now - peer->expected_since < HOLDER_ANSWER_TIMEOUT)
        return true;
    peer_prod(peer);
    return false;
}

/* Both ends keep the lasting link, or else the one whose dialler drew the better rank, so they
 * agree without talking. */
static bool survives_twin(Peer *peer) {
    Peer *twin = peers_find_id(peer->peers, &peer->id);
    if (!twin)
        return true;
    bool twin_stays = twin->aside != peer->aside ? peer->aside : twin->link_rank <= peer->link_rank;
    if (twin_stays && peer->discovered && !twin->discovered) {
        twin->discovered = true;
        peer->peers->near_count++;
        peers_changed(peer->peers);
    }
    peer->discovered |= twin->discovered;
    peer_close(twin_stays ? peer : twin, NULL);
    return peer->state != PEER_CLOSING;
}

static bool on_hello(Peer *peer, const PeerMessage *hello) {
    Peers *peers = peer->peers;
    peer->id = id_of_bytes(hello->node.data);
    peer->identified = true;
    peer->discovered |= (hello->flags & PEER_HELLO_DISCOVERED) != 0;
    /* An agent that has no roles takes any link for a named one. */
    bool was_dialled_aside = peer->aside || (hello->flags & PEER_HELLO_ASIDE);
    peer->aside = was_dialled_aside && hello->lookup && !peer->discovered;
    peer->lookup = hello->lookup;
    peer->role = hello->role;
    peer->listens_at = address_from_wire(hello->address);
    if (!peer->dialled)
        peer->link_rank = hello->rank;
    Text name = {0};
    text_add_printable(&name, (Span){(const char *)hello->name.data,
                                     (size_t)min64((int64_t)hello->name.size, PEER_NAME_MAX)});
    peer->name = text_take(&name);
    if (id_equal(&peer->id, &peers->id) || (peer->aside && (peers->role & PEER_ROLE_ALOOF))) {
        peer_close(peer, NULL);
        return false;
    }
    if (!survives_twin(peer))
        return false;
    peer->state = PEER_UP;
    list_append(&peers->up, &peer->member);
    peers->up_count++;
    peers->near_count += peer->discovered;
    peers_changed(peers);
    watch(peer);
    /* The greeting promised a ping within an interval that may be shorter than today's. */
    timer_set_by(peers->env->timers, &peers->ping, env_now(peers->env) + PING_INTERVAL_MIN);
    return true;
}

static void on_ping(Peer *peer, const PeerMessage *ping) {
    watch(peer);
    if (ping->flags & PEER_PING_ANSWER) {
        send_ping(peer, 0);
    } else if (peer->probed_at) {
        peer_note_answer(peer, peer->probed_at);
        peer->probed_at = 0;
    }
}

bool peer_hear(Peer *peer, const PeerMessage *message) {
    if (peer->state == PEER_CLOSING)
        return false;
    peer->heard_at = env_now(peer->peers->env);
    peer->expected_since = 0;
    if (message->type == PEER_DATA || message->type == PEER_GET || message->type == PEER_PROGRESS)
        peer->used_at = peer->heard_at;
    bool asks = message->type == PEER_QUERY || message->type == PEER_SEEK;
    bool announces = message->type == PEER_LINES && message->lines.size;
    if (asks || announces)
        peer->active_at = peer->heard_at;
    peer->peers->clock = max64(peer->peers->clock, message->rank >> RANK_RANDOM_BITS);
    if (message->type == PEER_HELLO || message->type == PEER_PING)
        peer->ping_interval = clamp64(message->interval, PING_INTERVAL_MIN, PING_INTERVAL_MAX);
    if (peer->state == PEER_GREETING) {
        if (message->type == PEER_HELLO)
            return on_hello(peer, message);
        peer_close(peer, "it did not greet");
        return false;
    }
    if (!rations_take(&peer->rations, message, peer->heard_at)) {
        peer->peers->throttled++;
        /* To go on without it would leave the two at odds for good. */
        if (message->type == PEER_ROLE)
            peer_close(peer, "it changes its role too often");
        return false;
    }
    if (message->type == PEER_PING)
        on_ping(peer, message);
    /* A peer that is fetching things may soon be waited for. */
    bool is_unmeasured = !peer->answer_time.is_known && !peer->probed_at;
    if ((asks || announces) && is_unmeasured)
        peer_prod(peer);
    if (message->type == PEER_ROLE) {
        peer->is_contact &=
            (peer->role & PEER_ROLE_SPANNING) || !(message->role & PEER_ROLE_SPANNING);
        peer->role = message->role;
        peer->listens_at = address_from_wire(message->address);
        peers_changed(peer->peers);
    }
    return message->type != PEER_HELLO && message->type != PEER_PING;
}
