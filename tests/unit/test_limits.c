/* The limits that only a great many requests between agents reach. */
#include "room.h"
#include "unit.h"

#include "base/number.h"
#include "node/common/state.h"

/* Runs until every download has ended intact. Returns the most that `count` was on the way. */
static int64_t finish_counting(Room *room, const Node *node, int64_t (*count)(const Node *node)) {
    int64_t most = 0;
    int64_t end = room->world->now + 5 * MINUTE;
    while (room->under_way && world_step(room->world, end))
        most = max64(most, count(node));
    LIST_EACH (download, &room->downloads, Download, member)
        assert_true(download_is_intact(download));
    return most;
}

static int64_t count_errands(const Node *node) {
    return (int64_t)node->for_peer_count;
}

TEST(fetches_for_peers_beyond_the_limit_are_left_to_the_asker) {
    static const Key group = {{1}};
    Room *room = room_new(1, 5 * MIB, 100);
    room->world->group = &group;
    NodeConfig config = node_config_default();
    config.overlay.lookup = LOOKUP_ADC;
    config.fetch_for_peers = true;
    room_add_subnet(room, 2, &config, NULL);
    room_run(room, 2 * SECOND, false);
    for (size_t i = 0; i < ROOM_FILES_MAX; i++)
        room_get(room, room->desktops[0], room_publish(room, FILE_ORDINARY, 1000), NULL);
    assert_int_equal(finish_counting(room, room->desktops[1]->node, count_errands),
                     FOR_PEER_COUNT_MAX);
    room_free(room);
}

static int64_t count_relays(const Node *node) {
    return (int64_t)node->overlay.flood.relays.count;
}

TEST(transfers_beyond_the_limit_of_relays_still_arrive) {
    Room *room = room_new(1, 0, SECOND);
    NodeConfig config = node_config_default();
    config.uploads_max = (int64_t)2 * RELAY_COUNT_MAX;
    Desktop *hub = room_add(room, &config, ENDLESS);
    for (size_t i = 0; i < 3; i++)
        desktops_link(room_add(room, &config, ENDLESS), hub, LINK_NAMED);
    Desktop *holder = room->desktops[1];
    holder->is_walled = true;
    room_run(room, 2 * SECOND, false);
    for (size_t i = 0; i < ROOM_FILES_MAX; i++)
        get(room, holder->number, room_publish(room, FILE_ORDINARY, PARCEL_SIZE_MAX + KIB));
    for (size_t i = 0; i < ROOM_FILES_MAX; i++) {
        room_get(room, room->desktops[2], &room->files[i], NULL);
        room_get(room, room->desktops[3], &room->files[i], NULL);
    }
    assert_int_equal(finish_counting(room, hub->node, count_relays), RELAY_COUNT_MAX);
    assert_int_equal(count_relays(hub->node), 0);
    room_free(room);
}

static Id id_for(size_t number) {
    return crypto_md5(&number, sizeof number);
}

static size_t count_named(const Peer *peer, size_t first, size_t count) {
    size_t named = 0;
    for (size_t i = first; i < first + count; i++) {
        Id id = id_for(i);
        named += bloom_exchange_names(peer, &id);
    }
    return named;
}

TEST(a_full_digest_forgets_its_oldest_objects) {
    const size_t excess = 1000;
    Room *room = room_new(1, 0, 10);
    NodeConfig config = node_config_default();
    config.overlay.lookup = LOOKUP_DIGEST;
    room_add_subnet(room, 2, &config, NULL);
    room_run(room, 2 * SECOND, false);
    for (size_t i = 0; i < BLOOM_OBJECTS_MAX + excess; i++) {
        Id id = id_for(i);
        bloom_exchange_note(&room->desktops[0]->node->overlay.blooms, &id, true);
    }
    room_run(room, 2 * BLOOM_DELAY, false);
    const Peer *holder = LIST_FIRST(&node_peers(room->desktops[1]->node)->up, Peer, member);
    assert_int_equal(count_named(holder, excess, BLOOM_OBJECTS_MAX), BLOOM_OBJECTS_MAX);
    assert_in_range(count_named(holder, 0, excess), 0, excess / 100);
    room_free(room);
}

RUN_TESTS(cmocka_unit_test(fetches_for_peers_beyond_the_limit_are_left_to_the_asker),
          cmocka_unit_test(transfers_beyond_the_limit_of_relays_still_arrive),
          cmocka_unit_test(a_full_digest_forgets_its_oldest_objects))
