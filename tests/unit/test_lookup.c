/* The lookup schemes on one subnet, in virtual time. */
#include "room.h"
#include "unit.h"

#include "base/number.h"
#include "cache/mapping.h"
#include "http/packing.h"

static NodeConfig config_for(LookupScheme scheme) {
    NodeConfig config = node_config_default();
    config.overlay.lookup = scheme;
    config.fetch_for_peers = scheme == LOOKUP_ADC;
    return config;
}

static Room *grouped_room(uint64_t seed) {
    static const Key group = {{1}};
    Room *room = room_new(seed, 5 * MIB, 40);
    room->world->group = &group;
    return room;
}

static Room *subnet_of(size_t count, LookupScheme scheme, uint64_t seed) {
    Room *room = grouped_room(seed);
    NodeConfig config = config_for(scheme);
    room_add_subnet(room, count, &config, NULL);
    room_run(room, 2 * SECOND, false);
    memset(room->frames, 0, sizeof room->frames);
    return room;
}

TEST(auto_floods_among_32_peers_and_is_directed_above_that) {
    Room *room = subnet_of(34, LOOKUP_AUTO, 1);
    File *early = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, early);
    assert_int_equal(room->frames[PEER_QUERY], 0);
    assert_in_range(room->frames[PEER_SEEK], 1, 2);
    assert_in_range(room->frames[PEER_LINES], 1, 2);
    desktop_stop(room->desktops[33]);
    room_run(room, 2 * SECOND, false);
    File *late = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, late);
    assert_int_equal(room->frames[PEER_QUERY], 32);
    assert_true(get(room, 1, early)->from_peer);
    assert_int_equal(room->frames[PEER_QUERY], 33);
    desktop_start(room->desktops[33]);
    for (size_t i = 0; i < 33; i++)
        desktops_link(room->desktops[33], room->desktops[i], LINK_DISCOVERED);
    room_run(room, SECOND, false);
    assert_true(get(room, 33, late)->from_peer);
    assert_int_equal(room->frames[PEER_QUERY], 34);
    room_free(room);
}

TEST(news_of_small_bodies_is_flooded_in_batches) {
    Room *room = subnet_of(2, LOOKUP_FLOOD, 1);
    int64_t began_at = room->world->now;
    for (int i = 0; i < 20; i++) {
        room_get(room, room->desktops[0], room_publish(room, FILE_ORDINARY, 10000), NULL);
        room_run(room, SECOND, true);
    }
    assert_in_range(room->frames[PEER_LINES], 1, (room->world->now - began_at) / GOSSIP_DELAY);
    room_free(room);
}

TEST(an_anonymous_search_asks_nobody_to_renew_a_digest) {
    Room *room = subnet_of(2, LOOKUP_DIGEST, 1);
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, file);
    Peer *holder = LIST_FIRST(&node_peers(room->desktops[1]->node)->up, Peer, member);
    bits_reset(&holder->bloom, holder->bloom.count);
    node_set_anonymous_only(room->desktops[1]->node, true);
    assert_true(get(room, 1, file)->from_peer);
    assert_int_equal(holder->bloom_asked_at, 0);
    room_free(room);
}

TEST(agents_of_any_two_schemes_serve_each_other) {
    for (LookupScheme holder = LOOKUP_FLOOD; holder <= LOOKUP_ADC; holder++) {
        Room *room = grouped_room(holder);
        for (LookupScheme scheme = LOOKUP_FLOOD; scheme <= LOOKUP_ADC; scheme++) {
            NodeConfig config = config_for(scheme);
            Desktop *desktop = room_add(room, &config, ENDLESS);
            for (size_t i = 0; i < desktop->number; i++)
                desktops_link(desktop, room->desktops[i], LINK_DISCOVERED);
        }
        room_run(room, SECOND, false);
        for (size_t asker = 0; asker < room->desktop_count; asker++) {
            File *file = room_publish(room, FILE_ORDINARY, 1000);
            get(room, holder - LOOKUP_FLOOD, file);
            get(room, asker, file);
        }
        assert_int_equal(room->world->origin_requests, room->desktop_count);
        room_free(room);
    }
}

static void start_crowd(Room *room, File *file, int64_t spread) {
    for (size_t i = 0; i < room->desktop_count; i++) {
        room->desktops[i]->lan_rate = 100 * MIB;
        room_get(room, room->desktops[i], file, NULL);
        room_run(room, world_below(room->world, spread), false);
    }
}

static void finish_crowd(Room *room) {
    room_run(room, MINUTE, true);
    LIST_EACH (download, &room->downloads, Download, member)
        assert_true(download->visit.left || download_is_intact(download));
}

TEST(every_scheme_pulls_one_copy_for_a_crowd) {
    for (uint64_t seed = 0; seed < 18; seed++) {
        Room *room = subnet_of(12, (LookupScheme)(LOOKUP_FLOOD + seed % 6), seed);
        File *file = room_publish(room, FILE_ORDINARY, 4 * MIB);
        start_crowd(room, file, 1 + (int64_t)seed / 6 * 50);
        finish_crowd(room);
        assert_in_range(room->world->uplink_bytes, file->size, file->size * 12 / 10);
        room_free(room);
    }
}

TEST(the_keepers_sort_out_a_crowd_of_100_without_its_flooding) {
    Room *room = subnet_of(100, LOOKUP_AUTO, 1);
    File *file = room_publish(room, FILE_ORDINARY, 2 * MIB);
    start_crowd(room, file, 1);
    finish_crowd(room);
    assert_in_range(room->world->uplink_bytes, file->size, file->size * 11 / 10);
    assert_in_range(room->frames[PEER_QUERY], 99, 5 * 99);
    room_free(room);
}

TEST(a_directed_crowd_pulls_one_copy_while_its_desktops_come_and_go) {
    for (uint64_t seed = 0; seed < 10; seed++) {
        Room *room = subnet_of(12, LOOKUP_DIRECTED, seed);
        File *file = room_publish(room, FILE_ORDINARY, 6 * MIB);
        start_crowd(room, file, 3);
        for (size_t i = 0; i < 4; i++) {
            room_run(room, 200, false);
            desktop_replace(room->desktops[i]);
            room_run(room, 10, false);
            room_get(room, room->desktops[i], file, NULL);
        }
        finish_crowd(room);
        assert_in_range(room->world->uplink_bytes, file->size, file->size * 12 / 10);
        room_free(room);
    }
}

TEST(lines_move_to_new_keepers_as_agents_come_and_go) {
    Room *room = subnet_of(8, LOOKUP_DIRECTED, 1);
    for (int i = 0; i < 20; i++)
        get(room, 0, room_publish(room, FILE_ORDINARY, 1000));
    for (size_t i = 1; i < 8; i++) {
        desktop_replace(room->desktops[i]);
        room_run(room, 100, false);
    }
    size_t lines = 0;
    for (size_t i = 0; i < 8; i++)
        lines += node_status(room->desktops[i]->node).lines;
    assert_in_range(lines, 20, 40);
    for (size_t i = 0; i < 20; i++)
        assert_true(get(room, 1 + i % 7, &room->files[i])->from_peer);
    room_free(room);
}

TEST(one_frozen_keeper_costs_no_hit) {
    for (size_t frozen = 2; frozen < 6; frozen++) {
        Room *room = subnet_of(6, LOOKUP_DIRECTED, 1);
        for (int i = 0; i < 10; i++)
            get(room, 0, room_publish(room, FILE_ORDINARY, 1000));
        desktop_set_cut_off(room->desktops[frozen], true);
        for (size_t i = 0; i < 10; i++)
            assert_true(get(room, 1, &room->files[i])->from_peer);
        room_free(room);
    }
}

TEST(a_new_version_outdates_every_copy_under_every_scheme) {
    for (int round = 0; round < 20; round++) {
        Room *room = grouped_room((uint64_t)round);
        NodeConfig config = config_for((LookupScheme)(LOOKUP_FLOOD + round % 5));
        config.coherency = round / 5 % 2 ? COHERENCY_CONSERVATIVE : COHERENCY_ADAPTIVE;
        size_t subnets = round < 10 || config.overlay.lookup > LOOKUP_DIRECTED ? 1 : 3;
        for (size_t i = 0; i < subnets; i++)
            room_add_subnet(room, 12 / subnets, &config, i ? room->desktops[0] : NULL);
        room_run(room, 10 * SECOND, false);
        File *file = room_publish(room, FILE_ORDINARY, 1000);
        for (size_t i = 1; i < 12; i += 2)
            get(room, i, file);
        for (size_t i = 2; i < 12; i += 2) {
            desktop_replace(room->desktops[i]);
            room_run(room, 5 * SECOND, false);
        }
        room_change(room, file);
        room->cache_control = "max-age=0";
        get(room, 1, file);
        room->cache_control = NULL;
        for (size_t i = 3; i < 12; i += 2)
            assert_true(download_is_current(get(room, i, file)));
        room_free(room);
    }
}

TEST(a_reload_outdates_copies_that_its_desktop_never_heard_of) {
    for (uint64_t seed = 0; seed < 20; seed++) {
        Room *room = subnet_of(8, (LookupScheme)(LOOKUP_DIRECTED + seed % 5), seed);
        File *file = room_publish(room, FILE_ORDINARY, 1000);
        get(room, 0, file);
        room_change(room, file);
        room->cache_control = "no-cache";
        get(room, 1, file);
        room->cache_control = NULL;
        assert_true(download_is_current(get(room, 0, file)));
        room_free(room);
    }
}

TEST(digests_travel_as_deltas_and_lead_straight_to_the_holder) {
    Room *room = subnet_of(4, LOOKUP_DIGEST, 1);
    for (int i = 0; i < 200; i++)
        get(room, 0, room_publish(room, FILE_ORDINARY, 100));
    room_run(room, BLOOM_DELAY, false);
    assert_in_range(room->frames[PEER_QUERY], 0, 3);
    assert_int_equal(room->frames[PEER_LINES], 0);
    for (size_t i = 0; i < 200; i++)
        assert_true(get(room, 1, &room->files[i])->from_peer);
    node_purge(room->desktops[0]->node, NULL, ignore_purge, NULL);
    node_purge(room->desktops[1]->node, NULL, ignore_purge, NULL);
    room_run(room, SECOND, false);
    int64_t queries = room->frames[PEER_QUERY];
    get(room, 2, &room->files[0]);
    assert_int_equal(room->frames[PEER_QUERY], queries);
    room_free(room);
}

TEST(a_false_hit_leads_on_to_the_next_holder) {
    for (uint64_t seed = 0; seed < 8; seed++) {
        Room *room = subnet_of(3, LOOKUP_DIGEST, seed);
        File *file = room_publish(room, FILE_ORDINARY, 1000);
        get(room, 0, file);
        get(room, 1, file);
        node_purge(room->desktops[0]->node, NULL, ignore_purge, NULL);
        assert_true(get(room, 2, file)->from_peer);
        room_free(room);
    }
}

TEST(a_false_miss_of_a_large_file_is_made_good_and_renews_the_digest) {
    Room *room = subnet_of(2, LOOKUP_DIGEST, 1);
    File *file = room_publish(room, FILE_ORDINARY, 4 * MIB);
    get(room, 0, file);
    Peer *holder = LIST_FIRST(&node_peers(room->desktops[1]->node)->up, Peer, member);
    bits_reset(&holder->bloom, holder->bloom.count);
    File *small = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, small);
    bits_reset(&holder->bloom, holder->bloom.count);
    get(room, 1, file);
    assert_in_range(room->world->uplink_bytes, file->size, file->size * 11 / 10);
    assert_true(get(room, 1, small)->from_peer);
    room_free(room);
}

TEST(an_offer_of_another_variant_does_not_end_the_search) {
    for (LookupScheme scheme = LOOKUP_FLOOD; scheme < LOOKUP_ADC; scheme++) {
        Room *room = subnet_of(3, scheme, 1);
        for (int i = 0; i < 10; i++) {
            File *file = room_publish(room, FILE_ORDINARY, 1000);
            file->varies = true;
            get_in(room, 0, file, "de");
            get_in(room, 1, file, "fr");
            assert_true(get_in(room, 2, file, "fr")->from_peer);
        }
        room_free(room);
    }
}

TEST(what_was_fetched_for_a_peer_answers_no_request_with_a_cookie) {
    Room *room = subnet_of(3, LOOKUP_ADC, 1);
    for (int i = 0; i < 20; i++)
        get(room, 0, room_publish(room, FILE_ORDINARY, 1000));
    assert_in_range(room->frames[PEER_ENTRUST], 10, 100);
    desktop_replace(room->desktops[0]);
    desktop_stop(room->desktops[1]);
    desktop_start(room->desktops[1]);
    room->field.name = "Cookie";
    room->field.value = "user=1";
    for (size_t i = 0; i < 40; i++) {
        int64_t before = room->world->origin_requests;
        get(room, 1 + i % 2, &room->files[i / 2]);
        assert_int_equal(room->world->origin_requests, before + 1);
    }
    room_free(room);
}

TEST(adc_agents_come_to_agree_on_where_an_object_is) {
    Room *room = subnet_of(5, LOOKUP_ADC, 1);
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    for (size_t i = 0; i < 5; i++)
        get(room, i, file);
    assert_in_range(room->world->origin_requests, 1, 3);
    assert_true(room->frames[PEER_ENTRUST] > 0);
    assert_int_equal(room->frames[PEER_QUERY], 0);
    room_free(room);
}

TEST(what_adc_cannot_bring_is_fetched_directly_and_soon) {
    for (uint64_t seed = 0; seed < 10; seed++) {
        Room *room = subnet_of(5, LOOKUP_ADC, seed);
        const Download *personal = get(room, 0, room_publish(room, FILE_PRIVATE, 1000));
        assert_in_range(personal->ended_at - personal->began_at, 80, 400);
        for (size_t i = 1; i < 5; i++)
            desktop_set_cut_off(room->desktops[i], true);
        const Download *alone = get(room, 0, room_publish(room, FILE_ORDINARY, 1000));
        assert_in_range(alone->ended_at - alone->began_at, 80, 80 + ORIGIN_HOLD_MIN + 1);
        room_free(room);
    }
}

TEST(adc_selects_what_is_asked_for_often_until_it_has_aged) {
    Mapping mapping;
    mapping_init(&mapping, 0);
    mapping.caching_max = 1;
    Id first = id_of_number(1);
    Id second = id_of_number(2);
    Id demoted;
    for (MappingTable table = MAPPING_SINGLE; table <= MAPPING_CACHING; table++) {
        assert_false(mapping_note_request(&mapping, &first, &demoted));
        assert_int_equal(mapping_find(&mapping, &first)->table, table);
    }
    for (int round = 0; round < 3; round++) {
        for (uint64_t other = 0; other < 10; other++)
            mapping_note_request(&mapping, &(Id){{(uint8_t)other, (uint8_t)round, 1}}, &demoted);
        mapping_note_request(&mapping, &first, &demoted);
        assert_false(mapping_note_request(&mapping, &second, &demoted));
        mapping_note_request(&mapping, &first, &demoted);
    }
    assert_int_equal(mapping_find(&mapping, &second)->table, MAPPING_MULTIPLE);
    for (uint64_t other = 0; other < (uint64_t)2 * ADC_SINGLE_MAX; other++) {
        Id id = id_of_number(100 + other);
        mapping_note_request(&mapping, &id, &demoted);
    }
    assert_int_equal(mapping.rows.count, ADC_SINGLE_MAX + 2);
    assert_true(mapping_note_request(&mapping, &second, &demoted));
    assert_true(id_equal(&demoted, &first));
    mapping_deinit(&mapping);
}

TEST(sending_to_a_peer_that_does_not_read_leaves_the_list_of_peers_alone_until_later) {
    Room *room = subnet_of(2, LOOKUP_FLOOD, 1);
    const Peers *peers = node_peers(room->desktops[0]->node);
    Peer *peer = LIST_FIRST(&peers->up, Peer, member);
    static const uint8_t bulk[DATA_FRAME_SIZE];
    for (int64_t sent = 0; sent < 2 * LINK_BACKLOG_MAX; sent += DATA_FRAME_SIZE)
        peer_send(peer, &(PeerMessage){.type = PEER_DIGEST, .bits = {bulk, sizeof bulk}});
    assert_int_equal(peers->up_count, 1);
    room_run(room, 1, false);
    assert_int_equal(peers->up_count, 0);
    room_free(room);
}

TEST(packed_fields_come_back_letter_for_letter) {
    static const char lines[] =
        "Date: Sun, 06 Nov 1994 08:49:37 GMT\r\ndate: Sunday, 06-Nov-94 08:49:37 GMT\r\n"
        "Expires: Mon, 06 Nov 1994 08:49:37 GMT\r\nLast-Modified: Wed, 31 Dec 1969 23:59:59 GMT\r\n"
        "X-Own: \xc3\xa9\r\nETag: \r\n";
    Fields fields = {0};
    fields_parse(&fields, span_of(lines));
    Text packed = {0};
    fields_pack(&fields, &packed);
    for (size_t size = 0; size <= packed.size; size++) {
        Text back = {0};
        bool is_sound = fields_unpack((Span){packed.data, size}, &back);
        assert_memory_equal(text_string(&back), lines, back.size);
        assert_true(size < packed.size || (is_sound && back.size == strlen(lines)));
        text_deinit(&back);
    }
    text_deinit(&packed);
    fields_deinit(&fields);
}

RUN_TESTS(cmocka_unit_test(auto_floods_among_32_peers_and_is_directed_above_that),
          cmocka_unit_test(news_of_small_bodies_is_flooded_in_batches),
          cmocka_unit_test(an_anonymous_search_asks_nobody_to_renew_a_digest),
          cmocka_unit_test(agents_of_any_two_schemes_serve_each_other),
          cmocka_unit_test(every_scheme_pulls_one_copy_for_a_crowd),
          cmocka_unit_test(the_keepers_sort_out_a_crowd_of_100_without_its_flooding),
          cmocka_unit_test(a_directed_crowd_pulls_one_copy_while_its_desktops_come_and_go),
          cmocka_unit_test(lines_move_to_new_keepers_as_agents_come_and_go),
          cmocka_unit_test(one_frozen_keeper_costs_no_hit),
          cmocka_unit_test(a_new_version_outdates_every_copy_under_every_scheme),
          cmocka_unit_test(a_reload_outdates_copies_that_its_desktop_never_heard_of),
          cmocka_unit_test(digests_travel_as_deltas_and_lead_straight_to_the_holder),
          cmocka_unit_test(a_false_hit_leads_on_to_the_next_holder),
          cmocka_unit_test(a_false_miss_of_a_large_file_is_made_good_and_renews_the_digest),
          cmocka_unit_test(an_offer_of_another_variant_does_not_end_the_search),
          cmocka_unit_test(what_was_fetched_for_a_peer_answers_no_request_with_a_cookie),
          cmocka_unit_test(adc_agents_come_to_agree_on_where_an_object_is),
          cmocka_unit_test(what_adc_cannot_bring_is_fetched_directly_and_soon),
          cmocka_unit_test(adc_selects_what_is_asked_for_often_until_it_has_aged),
          cmocka_unit_test(
              sending_to_a_peer_that_does_not_read_leaves_the_list_of_peers_alone_until_later),
          cmocka_unit_test(packed_fields_come_back_letter_for_letter))
