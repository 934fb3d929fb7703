/* Subnets joined by spanning peers, and neighbours beyond the subnet, in virtual time. */
#include "room.h"
#include "unit.h"

#include "node/common/state.h"

enum {
    SIZE = 4
};

static Room *campus_of(size_t subnets, size_t size, const NodeConfig *config, uint64_t seed) {
    Room *room = room_new(seed, 5 * MIB, 40);
    for (size_t i = 0; i < subnets; i++)
        room_add_subnet(room, size, config, i ? room->desktops[0] : NULL);
    room_run(room, 10 * SECOND, false);
    return room;
}

static NodeConfig config_for(LookupScheme scheme) {
    NodeConfig config = node_config_default();
    config.overlay.lookup = scheme;
    return config;
}

static bool spans(const Desktop *desktop) {
    return desktop->node && (node_peers(desktop->node)->role & PEER_ROLE_SPANNING);
}

static size_t spanner_of(const Room *room, size_t subnet) {
    size_t found = 0;
    size_t count = 0;
    for (size_t i = subnet * SIZE; i < (subnet + 1) * SIZE; i++) {
        count += spans(room->desktops[i]);
        found = spans(room->desktops[i]) ? i : found;
    }
    assert_int_equal(count, 1);
    return found;
}

static size_t member_of(const Room *room, size_t subnet) {
    size_t index = subnet * SIZE + SIZE - 1;
    while (!room->desktops[index]->node || spans(room->desktops[index]))
        index--;
    return index;
}

static size_t count_links(const Desktop *desktop, bool (*fits)(const Peer *peer)) {
    size_t count = 0;
    LIST_EACH (peer, &node_peers(desktop->node)->up, Peer, member)
        count += fits(peer);
    return count;
}

static bool is_aside(const Peer *peer) {
    return peer->aside;
}

static void assert_all_subnets_share(Room *room, int64_t size) {
    for (size_t holder = 0; holder < 3; holder++) {
        File *file = room_publish(room, FILE_ORDINARY, size);
        int64_t before = room->world->uplink_bytes;
        for (size_t i = 0; i < 3; i++)
            get(room, member_of(room, (holder + i) % 3), file);
        assert_in_range(room->world->uplink_bytes - before, size, size + size / 8);
    }
}

static const LookupScheme across[] = {LOOKUP_FLOOD, LOOKUP_DIRECTED, LOOKUP_INTER_Q,
                                      LOOKUP_INTER_S};

TEST(subnets_share_and_go_on_without_the_bootstrap_server_and_a_spanning_peer) {
    for (uint64_t seed = 0; seed < 5 * COUNT_OF(across); seed++) {
        NodeConfig config = config_for(across[seed % COUNT_OF(across)]);
        Room *room = campus_of(3, SIZE, &config, seed);
        assert_all_subnets_share(room, 1000);
        File *old = room_publish(room, FILE_ORDINARY, 1000);
        get(room, member_of(room, 2), old);
        desktop_stop(room->desktops[0]);
        room_run(room, 15 * SECOND, false);
        assert_all_subnets_share(room, 1000);
        desktop_stop(room->desktops[spanner_of(room, 2)]);
        room_run(room, 15 * SECOND, false);
        assert_true(get(room, member_of(room, 1), old)->from_peer);
        assert_all_subnets_share(room, 1000);
        room_free(room);
    }
}

TEST(subnets_find_each_other_when_every_spanning_peer_dies_at_once) {
    for (uint64_t seed = 0; seed < 10; seed++) {
        NodeConfig config = config_for(LOOKUP_AUTO);
        Room *room = campus_of(3, SIZE, &config, seed);
        desktop_stop(room->desktops[0]);
        room_run(room, 5 * SECOND, false);
        size_t spanners[] = {spanner_of(room, 0), spanner_of(room, 1), spanner_of(room, 2)};
        for (size_t i = 0; i < 3; i++)
            desktop_set_cut_off(room->desktops[spanners[i]], true);
        for (size_t i = 0; i < 3; i++)
            desktop_stop(room->desktops[spanners[i]]);
        room_run(room, 10 * SECOND, false);
        assert_all_subnets_share(room, 1000);
        room_free(room);
    }
}

TEST(subnets_on_different_schemes_serve_each_other) {
    for (size_t first = 0; first < COUNT_OF(across); first++) {
        Room *room = room_new(first, 5 * MIB, 40);
        for (size_t i = 0; i < 3; i++) {
            NodeConfig config = config_for(across[(first + i) % COUNT_OF(across)]);
            room_add_subnet(room, SIZE, &config, i ? room->desktops[0] : NULL);
        }
        room_run(room, 10 * SECOND, false);
        assert_all_subnets_share(room, 1000);
        room_free(room);
    }
}

TEST(the_right_variant_is_found_among_others_on_any_subnet) {
    for (size_t i = 0; i < COUNT_OF(across); i++) {
        NodeConfig config = config_for(across[i]);
        Room *room = campus_of(3, SIZE, &config, 1);
        for (int round = 0; round < 10; round++) {
            File *file = room_publish(room, FILE_ORDINARY, 1000);
            file->varies = true;
            get_in(room, 1, file, "de");
            get_in(room, SIZE + 1, file, "it");
            get_in(room, 2 * SIZE + 1, file, "es");
            get_in(room, 2 * SIZE + 2, file, "fr");
            assert_true(get_in(room, 2, file, "fr")->from_peer);
        }
        room_free(room);
    }
}

TEST(only_agents_that_answer_for_a_share_of_other_subnets_are_given_one) {
    NodeConfig config = config_for(LOOKUP_AUTO);
    Room *room = campus_of(2, SIZE, &config, 1);
    config = config_for(LOOKUP_INTER_S);
    for (int i = 0; i < 2; i++) {
        Desktop *desktop = room_add(room, &config, ENDLESS);
        for (size_t j = SIZE; j < desktop->number; j++)
            desktops_link(desktop, room->desktops[j], LINK_DISCOVERED);
    }
    for (int is_paused = 0; is_paused < 2; is_paused++) {
        node_set_paused(room->desktops[2 * SIZE + 1]->node, is_paused);
        room_run(room, 10 * SECOND, false);
        for (size_t holder = 0; holder < SIZE; holder++) {
            File *file = room_publish(room, FILE_ORDINARY, 1000);
            get(room, holder, file);
            assert_true(get(room, (size_t)2 * SIZE, file)->from_peer);
        }
    }
    room_free(room);
}

TEST(a_bootstrap_server_that_turns_out_to_be_on_the_subnet_makes_no_campus) {
    NodeConfig config = config_for(LOOKUP_AUTO);
    Room *room = campus_of(2, 1, &config, 1);
    assert_true(spans(room->desktops[0]));
    desktops_link(room->desktops[0], room->desktops[1], LINK_DISCOVERED);
    room_run(room, MINUTE, false);
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(node_campus(room->desktops[i]->node)->count, 0);
        assert_false(spans(room->desktops[i]));
    }
    room_free(room);
}

TEST(a_large_body_goes_directly_where_there_is_a_route_and_else_by_relay) {
    for (int round = 0; round < 8; round++) {
        NodeConfig config = config_for(round / 2 % 2 ? LOOKUP_DIRECTED : LOOKUP_FLOOD);
        Room *room = campus_of(2, SIZE, &config, 1);
        room_run(room, MINUTE, false);
        Desktop *holder = room->desktops[member_of(room, 0)];
        holder->is_walled = round % 2;
        holder->lan_rate = 50 * MIB;
        File *file = room_publish(room, round / 4 ? FILE_NO_VALIDATORS : FILE_ORDINARY, 4 * MIB);
        get(room, holder->number, file);
        int64_t frames = room->frames[PEER_DATA];
        assert_true(get(room, member_of(room, 1), file)->from_peer);
        int64_t hops = (room->frames[PEER_DATA] - frames) * DATA_FRAME_SIZE / file->size;
        assert_int_equal(hops, holder->is_walled ? 3 : 1);
        room_run(room, MINUTE, false);
        assert_int_equal(count_links(holder, is_aside), 0);
        room_free(room);
    }
}

TEST(spanning_peers_keep_to_the_ceiling_and_leave_no_subnet_out) {
    for (uint64_t seed = 0; seed < 10; seed++) {
        NodeConfig config = config_for(LOOKUP_FLOOD);
        config.overlay.span_links_max = 3;
        config.query_ttl = config.query_ttl_most = QUERY_TTL_MAX;
        config.overlay.span_links_max -= (int64_t)seed % 2;
        Room *room = campus_of(8, 1, &config, seed);
        room_run(room, MINUTE, false);
        File *file = room_publish(room, FILE_ORDINARY, 1000);
        for (size_t i = 0; i < 8; i++) {
            assert_in_range(count_links(room->desktops[i], peer_spans), 2,
                            config.overlay.span_links_max);
            assert_int_equal(get(room, i, file)->from_peer, i > 0);
        }
        room_free(room);
    }
}

TEST(a_dedicated_master_takes_the_role_and_a_paused_agent_gives_it_up) {
    NodeConfig config = config_for(LOOKUP_INTER_Q);
    Room *room = campus_of(2, SIZE, &config, 1);
    size_t first = spanner_of(room, 1);
    node_set_paused(room->desktops[first]->node, true);
    room_run(room, SECOND, false);
    assert_int_not_equal(spanner_of(room, 1), first);
    config.overlay.dedicated = true;
    Desktop *master = room_add(room, &config, ENDLESS);
    for (size_t i = 0; i < SIZE; i++)
        desktops_link(master, room->desktops[i], LINK_DISCOVERED);
    room_run(room, 5 * SECOND, false);
    assert_true(spans(master));
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    for (size_t i = 0; i < SIZE; i++)
        assert_false(spans(room->desktops[i]));
    get(room, 1, file);
    assert_true(get(room, spanner_of(room, 1), file)->from_peer);
    room_free(room);
}

TEST(an_aloof_subnet_joins_no_campus) {
    NodeConfig config = config_for(LOOKUP_AUTO);
    Room *room = room_new(1, 0, 40);
    config.overlay.aloof = true;
    room_add_subnet(room, SIZE, &config, NULL);
    config.overlay.aloof = false;
    room_add_subnet(room, SIZE, &config, room->desktops[0]);
    room_run(room, MINUTE, false);
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, file);
    assert_false(get(room, SIZE, file)->from_peer);
    assert_int_equal(node_campus(room->desktops[0]->node)->count, 0);
    room_free(room);
}

TEST(an_aloof_agent_neither_asks_nor_answers_other_subnets) {
    for (size_t i = 0; i < COUNT_OF(across); i++) {
        NodeConfig config = config_for(across[i]);
        Room *room = campus_of(2, SIZE, &config, 1);
        config.overlay.aloof = true;
        Desktop *aloof = room_add(room, &config, ENDLESS);
        for (size_t j = 0; j < SIZE; j++)
            desktops_link(aloof, room->desktops[j], LINK_DISCOVERED);
        room_run(room, 5 * SECOND, false);
        File *ours = room_publish(room, FILE_ORDINARY, 1000);
        File *theirs = room_publish(room, FILE_ORDINARY, 1000);
        get(room, aloof->number, ours);
        get(room, member_of(room, 1), theirs);
        assert_false(get(room, member_of(room, 1), ours)->from_peer);
        assert_false(get(room, aloof->number, theirs)->from_peer);
        node_set_anonymous_only(room->desktops[member_of(room, 1)]->node, true);
        for (int round = 0; round < 10; round++) {
            File *file = room_publish(room, FILE_ORDINARY, 1000);
            get(room, aloof->number, file);
            for (size_t j = SIZE; j < (size_t)2 * SIZE; j++)
                assert_null(lines_find(&room->desktops[j]->node->overlay.gossip.lines, &file->id));
            assert_null(room_fetch(room, member_of(room, 1), file));
        }
        room_free(room);
    }
}

TEST(news_for_holders_from_a_flooding_agent_crosses_a_directed_campus) {
    for (uint64_t seed = 0; seed < 10; seed++) {
        NodeConfig config = config_for(LOOKUP_DIRECTED);
        Room *room = campus_of(4, SIZE, &config, seed);
        config = config_for(LOOKUP_FLOOD);
        config.coherency = COHERENCY_CONSERVATIVE;
        Desktop *flooder = room_add(room, &config, ENDLESS);
        for (size_t j = 0; j < SIZE; j++)
            desktops_link(flooder, room->desktops[j], LINK_DISCOVERED);
        room_run(room, 5 * SECOND, false);
        File *file = room_publish(room, FILE_ORDINARY, 1000);
        get(room, flooder->number, file);
        get(room, member_of(room, 3), file);
        room_change(room, file);
        room->cache_control = "max-age=0";
        get(room, flooder->number, file);
        room->cache_control = NULL;
        assert_true(download_is_current(get(room, member_of(room, 3), file)));
        room_free(room);
    }
}

TEST(a_full_list_of_contacts_and_unreachable_neighbours_come_to_rest) {
    NodeConfig config = config_for(LOOKUP_DIGEST);
    Room *room = campus_of(3, SIZE, &config, 1);
    for (size_t i = 0; i < room->desktop_count; i++) {
        for (uint8_t other = 0; other < CONTACT_COUNT_MAX; other++)
            node_remember_contact(room->desktops[i]->node, &(Address){6, {11, (uint8_t)i, other}});
        room->desktops[i]->is_walled = !spans(room->desktops[i]);
        if (room->desktops[i]->is_walled)
            desktop_replace(room->desktops[i]);
    }
    room_run(room, 20 * MINUTE, false);
    memset(room->frames, 0, sizeof room->frames);
    room_run(room, MINUTE, false);
    assert_in_range(room->frames[PEER_CONTACTS] + room->frames[PEER_INTRODUCE], 0, 100);
    room_free(room);
}

TEST(a_settled_campus_sends_nothing_but_pings) {
    NodeConfig config = config_for(LOOKUP_DIRECTED);
    Room *room = campus_of(3, SIZE, &config, 1);
    assert_all_subnets_share(room, 1000);
    room_run(room, MINUTE, false);
    memset(room->frames, 0, sizeof room->frames);
    room_run(room, 3 * MINUTE, false);
    for (size_t type = 0; type < COUNT_OF(room->frames); type++)
        assert_int_equal(room->frames[type] > 0, type == PEER_PING);
    room_free(room);
}

static bool has_neighbour(const Desktop *desktop, const Desktop *other) {
    Address address = desktop_address(other);
    const Peer *peer = peers_find_address(node_peers(desktop->node), &address);
    return peer && peer_is_neighbour(peer);
}

static bool is_two_hops_away(const Room *room, size_t index) {
    for (size_t i = 1; i < room->desktop_count; i++) {
        if (has_neighbour(room->desktops[0], room->desktops[i]) &&
            has_neighbour(room->desktops[i], room->desktops[index]))
            return true;
    }
    return false;
}

TEST(exploration_makes_a_neighbour_of_the_agent_that_has_what_is_wanted) {
    for (NeighbourPolicy policy = NEIGHBOURS_LFU; policy <= NEIGHBOURS_STATIC; policy++) {
        NodeConfig config = config_for(LOOKUP_DIGEST);
        config.overlay.neighbours = (NeighbourConfig){2, policy, 100, 4};
        Room *room = campus_of(6, 1, &config, 1);
        const Desktop *asker = room->desktops[0];
        size_t rich = 1;
        while (has_neighbour(asker, room->desktops[rich]) || !is_two_hops_away(room, rich))
            rich++;
        for (int i = 1; i <= NEIGHBOUR_LFU_ANSWERS; i++) {
            File *file = room_publish(room, FILE_ORDINARY, 100);
            get(room, rich, file);
            assert_true(get(room, 0, file)->from_peer);
            assert_int_equal(has_neighbour(asker, room->desktops[rich]),
                             policy == NEIGHBOURS_LRU ||
                                 (policy == NEIGHBOURS_LFU && i == NEIGHBOUR_LFU_ANSWERS));
            assert_int_equal(count_links(asker, peer_is_neighbour), 2);
        }
        room_free(room);
    }
}

RUN_TESTS(
    cmocka_unit_test(subnets_share_and_go_on_without_the_bootstrap_server_and_a_spanning_peer),
    cmocka_unit_test(subnets_find_each_other_when_every_spanning_peer_dies_at_once),
    cmocka_unit_test(subnets_on_different_schemes_serve_each_other),
    cmocka_unit_test(the_right_variant_is_found_among_others_on_any_subnet),
    cmocka_unit_test(only_agents_that_answer_for_a_share_of_other_subnets_are_given_one),
    cmocka_unit_test(a_bootstrap_server_that_turns_out_to_be_on_the_subnet_makes_no_campus),
    cmocka_unit_test(a_large_body_goes_directly_where_there_is_a_route_and_else_by_relay),
    cmocka_unit_test(spanning_peers_keep_to_the_ceiling_and_leave_no_subnet_out),
    cmocka_unit_test(a_dedicated_master_takes_the_role_and_a_paused_agent_gives_it_up),
    cmocka_unit_test(an_aloof_subnet_joins_no_campus),
    cmocka_unit_test(an_aloof_agent_neither_asks_nor_answers_other_subnets),
    cmocka_unit_test(news_for_holders_from_a_flooding_agent_crosses_a_directed_campus),
    cmocka_unit_test(a_full_list_of_contacts_and_unreachable_neighbours_come_to_rest),
    cmocka_unit_test(a_settled_campus_sends_nothing_but_pings),
    cmocka_unit_test(exploration_makes_a_neighbour_of_the_agent_that_has_what_is_wanted))
