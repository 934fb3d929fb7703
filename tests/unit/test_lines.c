/* Cache lines, coherency and replacement, in virtual time. */
#include "room.h"
#include "unit.h"

static void on_described(void *context, const ObjectStatus *status) {
    *(ObjectStatus *)context = *status;
}

static ObjectStatus describe(Room *room, size_t desktop, const File *file) {
    ObjectStatus status = {.replicas = SIZE_MAX};
    char *text = room_url(room, file);
    Url url;
    url_parse(&url, span_of(text));
    node_describe(room->desktops[desktop]->node, &url, on_described, &status);
    free(text);
    room_run(room, 10, false);
    return status;
}

static void assert_replicas(Room *room, const File *file, size_t expected) {
    room_run(room, 3 * SECOND, false);
    for (size_t i = 0; i < room->desktop_count; i++) {
        if (room->desktops[i]->node)
            assert_int_equal(describe(room, i, file).replicas, expected);
    }
}

/* Each linked to the next; or with `subnet`, to all. */
static Room *room_of(size_t count, Coherency coherency, bool subnet) {
    Room *room = room_new(count, 0, 10);
    NodeConfig config = node_config_default();
    config.coherency = coherency;
    config.query_ttl = 4;
    for (size_t i = 0; i < count; i++) {
        room_add(room, &config, ENDLESS);
        for (size_t j = subnet || !i ? 0 : i - 1; j < i; j++)
            desktops_link(room->desktops[i], room->desktops[j],
                          subnet ? LINK_DISCOVERED : LINK_NAMED);
    }
    room_run(room, 2 * SECOND, false);
    return room;
}

TEST(replica_counts_rise_and_fall_on_a_subnet_and_along_a_chain) {
    for (int subnet = 0; subnet <= 1; subnet++) {
        Room *room = room_of(5, COHERENCY_ADAPTIVE, subnet);
        File *file = room_publish(room, FILE_ORDINARY, 100000);
        static const size_t holders[] = {0, 4, 2};
        for (size_t i = 0; i < COUNT_OF(holders); i++) {
            assert_int_equal(get(room, holders[i], file)->from_peer, i > 0);
            assert_replicas(room, file, i + 1);
        }
        node_purge(room->desktops[2]->node, NULL, ignore_purge, NULL);
        assert_replicas(room, file, 2);
        desktop_stop(room->desktops[4]);
        assert_replicas(room, file, 1);
        desktop_start(room->desktops[4]);
        for (size_t i = subnet ? 0 : 3; i < 4; i++)
            desktops_link(room->desktops[4], room->desktops[i],
                          subnet ? LINK_DISCOVERED : LINK_NAMED);
        assert_replicas(room, file, 2);
        room_free(room);
    }
}

TEST(a_holder_is_found_by_another_way_when_one_link_of_a_ring_breaks) {
    Room *room = room_of(4, COHERENCY_ADAPTIVE, false);
    desktops_link(room->desktops[0], room->desktops[3], LINK_NAMED);
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, file);
    assert_replicas(room, file, 1);
    desktop_unlink(room->desktops[0], room->desktops[1]);
    assert_replicas(room, file, 1);
    desktop_unlink(room->desktops[0], NULL);
    room_run(room, 3 * SECOND, false);
    for (size_t i = 1; i < 4; i++)
        assert_int_equal(describe(room, i, file).replicas, 0);
    room_free(room);
}

TEST(a_head_leads_the_query_to_its_holder_and_nothing_floods_it) {
    Room *room = room_of(8, COHERENCY_ADAPTIVE, true);
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, file);
    assert_int_equal(room->frames[PEER_QUERY], 7);
    get(room, 1, file);
    assert_int_equal(room->frames[PEER_QUERY], 8);
    get(room, 1, file);
    assert_int_equal(room->frames[PEER_QUERY], 8);
    assert_int_equal(room->world->origin_requests, 1);
    room_free(room);
}

TEST(an_idle_room_is_silent_but_for_pings) {
    Room *room = room_of(4, COHERENCY_ADAPTIVE, false);
    File *file = room_publish(room, FILE_ORDINARY, 1000);
    get(room, 0, file);
    get(room, 3, file);
    room_run(room, 5 * SECOND, false);
    memset(room->frames, 0, sizeof room->frames);
    room_run(room, HOUR, false);
    for (size_t type = 0; type < COUNT_OF(room->frames); type++)
        assert_int_equal(room->frames[type] > 0, type == PEER_PING);
    room_free(room);
}

static void revalidate(Room *room, size_t desktop, File *file) {
    room->cache_control = "max-age=0";
    get(room, desktop, file);
    room->cache_control = NULL;
}

static File *held_by_all(Room *room, FileKind kind) {
    File *file = room_publish(room, kind, 1000);
    for (size_t i = 0; i < room->desktop_count; i++)
        get(room, i, file);
    return file;
}

TEST(one_desktops_new_version_outdates_all_copies_except_under_plain_ttl) {
    for (int round = 0; round < 16; round++) {
        Coherency coherency = (Coherency)(round % 4);
        Room *room = room_of(4, coherency, round / 4 % 2);
        File *file = held_by_all(room, round / 8 ? FILE_NO_VALIDATORS : FILE_ORDINARY);
        room_change(room, file);
        revalidate(room, 0, file);
        for (size_t i = 1; i < 4; i++)
            assert_int_equal(download_is_current(get(room, i, file)), coherency != COHERENCY_TTL);
        assert_int_equal(room->world->origin_requests, 2);
        room_free(room);
    }
}

TEST(conservative_news_reaches_only_holders) {
    for (Coherency coherency = COHERENCY_CONSERVATIVE; coherency <= COHERENCY_AGGRESSIVE;
         coherency++) {
        Room *room = room_of(6, coherency, true);
        File *file = room_publish(room, FILE_ORDINARY, 1000);
        get(room, 0, file);
        get(room, 1, file);
        room_change(room, file);
        revalidate(room, 0, file);
        assert_int_equal(room->frames[PEER_INVALIDATE],
                         coherency == COHERENCY_CONSERVATIVE ? 1 : 5);
        room_free(room);
    }
}

TEST(one_304_refreshes_every_replica) {
    Room *room = room_of(4, COHERENCY_ADAPTIVE, false);
    File *file = held_by_all(room, FILE_ORDINARY);
    room_run(room, HOUR, false);
    assert_false(describe(room, 3, file).fresh);
    get(room, 0, file);
    for (size_t i = 0; i < 4; i++)
        assert_true(describe(room, i, file).fresh);
    assert_int_equal(room->world->origin_requests, 2);
    room_free(room);
}

TEST(a_healed_partition_learns_of_the_version_that_it_missed) {
    Room *room = room_of(2, COHERENCY_ADAPTIVE, true);
    File *file = held_by_all(room, FILE_ORDINARY);
    desktop_unlink(room->desktops[1], NULL);
    room_change(room, file);
    revalidate(room, 0, file);
    desktops_link(room->desktops[0], room->desktops[1], LINK_DISCOVERED);
    room_run(room, 100, false);
    assert_true(download_is_current(get(room, 1, file)));
    assert_true(download_is_current(get(room, 0, file)));
    room_free(room);
}

TEST(a_replayed_304_neither_freshens_a_copy_nor_brings_it_back) {
    Room *room = room_of(3, COHERENCY_ADAPTIVE, true);
    File *file = held_by_all(room, FILE_ORDINARY);
    room_run(room, HOUR, false);
    desktop_set_cut_off(room->desktops[2], true);
    get(room, 0, file);
    Text news = room->last_news;
    room->last_news = (Text){0};
    room_run(room, 5 * SECOND, false);
    room_change(room, file);
    revalidate(room, 0, file);
    room_run(room, 2 * HOUR, false);
    desktop_set_cut_off(room->desktops[2], false);
    desktops_link(room->desktops[2], room->desktops[1], LINK_DISCOVERED);
    room_run(room, SECOND, false);
    for (size_t i = 1; i < 3; i++) {
        Node *node = room->desktops[i]->node;
        node_link_frame(node, LIST_FIRST(&node_peers(node)->up, Peer, member), wire_text(&news));
        assert_false(describe(room, i, file).fresh);
    }
    for (size_t i = 0; i < 3; i++)
        assert_true(download_is_current(get(room, i, file)));
    text_deinit(&news);
    room_free(room);
}

TEST(only_adaptive_checks_a_popular_object_early) {
    for (Coherency coherency = COHERENCY_AGGRESSIVE; coherency <= COHERENCY_ADAPTIVE; coherency++) {
        Room *room = room_of(2, coherency, true);
        File *lone = room_publish(room, FILE_ORDINARY, 1000);
        File *popular = room_publish(room, FILE_ORDINARY, 1000);
        lone->lifetime = popular->lifetime = 3 * HOUR / SECOND;
        get(room, 0, lone);
        get(room, 0, popular);
        get(room, 1, popular);
        room_run(room, 2 * HOUR, false);
        assert_true(describe(room, 0, lone).fresh);
        assert_int_equal(describe(room, 0, popular).fresh, coherency != COHERENCY_ADAPTIVE);
        room_free(room);
    }
}

TEST(a_full_store_keeps_the_rooms_last_copy_rather_than_its_fifth) {
    for (Replacement policy = REPLACEMENT_CW; policy <= REPLACEMENT_LRU; policy++) {
        Room *room = room_new(1, 0, 10);
        NodeConfig config = node_config_default();
        config.replacement = policy;
        room_add(room, &config, 650000);
        room_fill(room, 4, 0);
        for (size_t i = 0; i < 6; i++) {
            File *file = room_publish(room, FILE_ORDINARY, 100000);
            for (size_t other = 1; i == 1 && other < 5; other++)
                get(room, other, file);
            get(room, 0, file);
        }
        get(room, 0, room_publish(room, FILE_ORDINARY, 100000));
        assert_int_equal(describe(room, 0, &room->files[0]).held, policy == REPLACEMENT_CW);
        assert_int_equal(describe(room, 1, &room->files[1]).replicas,
                         policy == REPLACEMENT_CW ? 4 : 5);
        room_free(room);
    }
}

RUN_TESTS(cmocka_unit_test(replica_counts_rise_and_fall_on_a_subnet_and_along_a_chain),
          cmocka_unit_test(a_holder_is_found_by_another_way_when_one_link_of_a_ring_breaks),
          cmocka_unit_test(a_head_leads_the_query_to_its_holder_and_nothing_floods_it),
          cmocka_unit_test(an_idle_room_is_silent_but_for_pings),
          cmocka_unit_test(one_desktops_new_version_outdates_all_copies_except_under_plain_ttl),
          cmocka_unit_test(conservative_news_reaches_only_holders),
          cmocka_unit_test(one_304_refreshes_every_replica),
          cmocka_unit_test(a_healed_partition_learns_of_the_version_that_it_missed),
          cmocka_unit_test(a_replayed_304_neither_freshens_a_copy_nor_brings_it_back),
          cmocka_unit_test(only_adaptive_checks_a_popular_object_early),
          cmocka_unit_test(a_full_store_keeps_the_rooms_last_copy_rather_than_its_fifth))
