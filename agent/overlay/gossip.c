#include "overlay/gossip.h"

#include "base/limits.h"

static void add_line(Text *batch, const Id *id, PeerLineState state) {
    PeerLine line = {.id = wire_id(id), .state = state};
    uint8_t *room = (uint8_t *)text_reserve(batch, peer_line_encode(&line, NULL));
    text_commit(batch, peer_line_encode(&line, room));
}

static void send_batch(Gossip *gossip, int64_t flags) {
    PeerMessage message = {.type = PEER_LINES, .flags = flags, .lines = wire_text(&gossip->batch)};
    LIST_EACH (peer, &gossip->peers->up, Peer, member)
        peer_send(peer, &message);
    text_deinit(&gossip->batch);
    gossip->batch_count = 0;
    timer_cancel(gossip->peers->env->timers, &gossip->flush);
}

static void on_flush(Timer *timer) {
    send_batch(OWNER_OF(timer, Gossip, flush), 0);
}

void gossip_init(Gossip *gossip, Peers *peers) {
    *gossip = (Gossip){.peers = peers, .flush.fire = on_flush};
    lines_init(&gossip->lines, (uint64_t)env_random_below(peers->env, INT64_MAX));
}

void gossip_deinit(Gossip *gossip) {
    timer_cancel(gossip->peers->env->timers, &gossip->flush);
    lines_deinit(&gossip->lines);
    text_deinit(&gossip->batch);
}

void gossip_tell(Gossip *gossip, const Id *id, PeerLineState state, bool urgent) {
    const Env *env = gossip->peers->env;
    if (!gossip->peers->up_count)
        return;
    add_line(&gossip->batch, id, state);
    if (++gossip->batch_count == GOSSIP_BATCH_MAX)
        send_batch(gossip, 0);
    else
        timer_set_by(env->timers, &gossip->flush, env_now(env) + (urgent ? 0 : GOSSIP_DELAY));
}

void gossip_catch_up(Peer *peer, const Id *ids, size_t count) {
    Text batch = {0};
    for (size_t i = 0; i < count; i++) {
        add_line(&batch, &ids[i], PEER_LINE_HELD);
        if ((i + 1) % GOSSIP_BATCH_MAX == 0 || i + 1 == count) {
            peer_send(peer, &(PeerMessage){.type = PEER_LINES, .lines = wire_text(&batch)});
            text_truncate(&batch, 0);
        }
    }
    text_deinit(&batch);
}

void gossip_withdraw(Gossip *gossip) {
    text_deinit(&gossip->batch);
    send_batch(gossip, PEER_LINES_RESET);
}

void gossip_receive(Gossip *gossip, const Peer *from, const PeerMessage *message) {
    if (message->flags & PEER_LINES_RESET)
        lines_forget_neighbour(&gossip->lines, from->ref);
    WireBytes batch = message->lines;
    for (PeerLine line; peer_line_take(&batch, &line);) {
        Id id = id_of_bytes(line.id.data);
        if (line.state == PEER_LINE_HELD)
            lines_link(&gossip->lines, &id, from->ref);
        else if (line.state == PEER_LINE_GONE)
            lines_unlink(&gossip->lines, &id, from->ref);
    }
}

bool gossip_expect_holder(Gossip *gossip, const Id *id) {
    const Line *line = lines_find(&gossip->lines, id);
    bool expected = false;
    for (size_t i = 0; line && i < line->count; i++) {
        Peer *peer = peers_find(gossip->peers, line->links[i].neighbour);
        expected |= peer && peer_expect_answer(peer);
    }
    return expected;
}
