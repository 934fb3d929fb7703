/* What the race costs in bytes and in virtual time, over many seeds. */
#include "room.h"
#include "unit.h"

#include "node/download/driver.h"

#include "base/number.h"

enum {
    SEEDS = 6
};
static const int64_t uplink = 5000000;
static const int64_t size = 6 * MIB;
#define LONE (size * SECOND / uplink)

static void start_all(Room *room, File *file) {
    for (size_t i = 0; i < room->desktop_count; i++)
        room_get(room, room->desktops[i], file, NULL);
}

/* Returns the longest time that a download took, leaving out those of one desktop. */
static int64_t finish_all(Room *room, const Desktop *left_out) {
    int64_t longest = 0;
    room_run(room, MINUTE, true);
    LIST_EACH (download, &room->downloads, Download, member) {
        if (download->visit.desktop == left_out)
            continue;
        assert_true(download_is_intact(download));
        longest = max64(longest, download->ended_at - download->began_at);
    }
    return longest;
}

static void assert_copies(const Room *room, int64_t percent) {
    assert_in_range(room->world->uplink_bytes * 100 / size, 100, percent);
}

static Desktop *fetcher_of(const Room *room) {
    for (size_t i = 0; i < room->desktop_count; i++) {
        if (!node_status(room->desktops[i]->node).downloads)
            return room->desktops[i];
    }
    fail();
    return NULL;
}

TEST(a_crowd_pulls_one_copy_of_every_kind_of_file) {
    for (uint64_t seed = 0; seed < SEEDS * 2; seed++) {
        Room *room = room_new(seed, uplink, (int64_t)(seed % 2) * 20);
        room_fill(room, seed < 2 ? 30 : 8, 12 * MIB);
        start_all(room, room_publish(room, (FileKind)(seed / 2 % FILE_PRIVATE), size));
        assert_in_range(finish_all(room, NULL), 0, LONE * 5 / 4);
        assert_copies(room, 105);
        room_free(room);
    }
}

/* As on busy desktops: now and then one is not heard from, and hears nothing, for a moment. */
static void starve(Room *room, int64_t duration) {
    int64_t end = room->world->now + duration;
    while (room->under_way && room->world->now < end) {
        Desktop *desktop = room->desktops[world_below(room->world, (int64_t)room->desktop_count)];
        desktop_set_cut_off(desktop, true);
        room_run(room, world_below(room->world, 500), false);
        desktop_set_cut_off(desktop, false);
        room_run(room, world_below(room->world, 20), false);
    }
}

TEST(a_crowd_comes_to_one_fetcher_after_its_desktops_were_too_busy_to_talk) {
    for (uint64_t seed = 0; seed < SEEDS * 7; seed++) {
        Room *room = room_new(seed, uplink / 5, (int64_t)(seed % 2) * 20);
        room_fill(room, 4, 100 * MIB);
        File *file = room_publish(room, (FileKind)(seed % FILE_PRIVATE), size);
        for (size_t i = 0; i < room->desktop_count; i++) {
            room_get(room, room->desktops[i], file, NULL);
            room_run(room, world_below(room->world, 30), false);
        }
        starve(room, SECOND);
        finish_all(room, NULL);
        assert_copies(room, 125);
        room_free(room);
    }
}

TEST(one_follower_resumes_though_the_others_are_too_busy_to_talk) {
    for (uint64_t seed = 0; seed < SEEDS * 7; seed++) {
        Room *room = room_new(seed, uplink / 5, 10);
        room_fill(room, 8, 100 * MIB);
        start_all(room, room_publish(room, FILE_ORDINARY, size));
        room_run(room, LONE, false);
        Desktop *fetcher = fetcher_of(room);
        visit_abort(LIST_FIRST(&fetcher->visits, Visit, member));
        node_set_paused(fetcher->node, true);
        starve(room, SECOND);
        finish_all(room, fetcher);
        assert_copies(room, 125);
        room_free(room);
    }
}

TEST(a_busy_crowd_closes_up_when_a_desktop_in_its_middle_dies) {
    for (uint64_t seed = 0; seed < SEEDS * 2; seed++) {
        Room *room = room_new(seed, uplink / 5, 0);
        NodeConfig config = node_config_default();
        config.uploads_max = 2;
        room_add_subnet(room, 8, &config, NULL);
        room_run(room, 100, false);
        start_all(room, room_publish(room, FILE_ORDINARY, size));
        room_run(room, LONE, false);
        const Desktop *fetcher = fetcher_of(room);
        starve(room, world_below(room->world, SECOND));
        Desktop *relay = room->desktops[seed % 8];
        if (relay != fetcher)
            desktop_stop(relay);
        starve(room, SECOND / 2);
        finish_all(room, relay);
        assert_copies(room, 120);
        room_free(room);
    }
}

TEST(one_follower_takes_over_from_a_dead_fetcher) {
    for (uint64_t seed = 0; seed < SEEDS * 3; seed++) {
        Room *room = room_new(seed, uplink, 10);
        room_fill(room, 8, 100 * MIB);
        FileKind kind = (FileKind)(seed % FILE_PRIVATE);
        start_all(room, room_publish(room, kind, size));
        room_run(room, LONE / 2, false);
        Desktop *fetcher = fetcher_of(room);
        if (seed % 2)
            desktop_stop(fetcher);
        else
            desktop_set_cut_off(fetcher, true);
        int64_t before = room->world->uplink_bytes;
        while (!list_is_empty(&fetcher->visits))
            visit_abort(LIST_FIRST(&fetcher->visits, Visit, member));
        finish_all(room, fetcher);
        assert_in_range(room->world->uplink_bytes - before, 0,
                        kind == FILE_ORDINARY && seed % 2 ? size * 6 / 10 : size * 16 / 10);
        room_free(room);
    }
}

TEST(the_room_follows_the_deputy_when_the_fetchers_origin_hangs) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        Room *room = room_new(seed, uplink, 10);
        room_fill(room, 8, 100 * MIB);
        File *file = room_publish(room, FILE_ORDINARY, size);
        room->hanging = room->desktops[0];
        room_get(room, room->hanging, file, NULL);
        room_run(room, 50, false);
        start_all(room, file);
        assert_in_range(finish_all(room, NULL), 0, 2 * LONE);
        assert_copies(room, 105);
        room_free(room);
    }
}

TEST(a_fetcher_that_its_deputy_has_overtaken_lets_go_of_the_origin) {
    Room *room = room_new(1, uplink / 5, 10);
    room_fill(room, 2, 100 * MIB);
    File *file = room_publish(room, FILE_ORDINARY, size);
    room->hanging = room->desktops[0];
    room_get(room, room->hanging, file, NULL);
    room_run(room, 50, false);
    start_all(room, file);
    room_run(room, 5 * LONE / 2 + 2 * SECOND, false);
    assert_true(room->under_way == 3);
    assert_int_equal(node_status(room->hanging->node).fetches, 0);
    finish_all(room, NULL);
    room_free(room);
}

TEST(two_that_take_the_lead_from_the_same_rank_still_come_to_one_fetcher) {
    Room *room = room_new(1, uplink / 5, 10);
    room_fill(room, 2, 100 * MIB);
    File *file = room_publish(room, FILE_ORDINARY, size);
    desktop_set_cut_off(room->desktops[0], true);
    start_all(room, file);
    room_run(room, 200, false);
    for (size_t i = 0; i < 2; i++) {
        Entry *entry = TABLE_FIND(&room->desktops[i]->node->entries, &file->id, Entry, item);
        entry->rank = 1000000;
        driver_take_lead(LIST_FIRST(&entry->fills, Fill, member));
    }
    desktop_set_cut_off(room->desktops[0], false);
    finish_all(room, NULL);
    assert_copies(room, 110);
    room_free(room);
}

static void ignore_wake(Timer *timer) {
    (void)timer;
}

/* Such as a parcel's. The sanitizer sees any look beyond it. */
TEST(a_reader_that_is_neither_client_nor_upload_is_not_taken_for_a_deputy) {
    Room *room = room_new(1, uplink, 10);
    room_fill(room, 3, 100 * MIB);
    File *file = room_publish(room, FILE_ORDINARY, size);
    start_all(room, file);
    room_run(room, LONE / 4, false);
    Node *node = fetcher_of(room)->node;
    Entry *entry = TABLE_FIND(&node->entries, &file->id, Entry, item);
    Timer wake = {.fire = ignore_wake};
    Reader reader = {.wake = &wake};
    reader_attach(&reader, LIST_FIRST(&entry->fills, Fill, member), (Extent){0, 1});
    room_run(room, 2 * PROGRESS_INTERVAL, false);
    reader_detach(&reader);
    node_cancel(node, &wake);
    finish_all(room, NULL);
    assert_copies(room, 110);
    room_free(room);
}

TEST(a_crawling_holder_costs_no_time) {
    Room *room = room_new(1, uplink, 10);
    room_fill(room, 2, 100 * MIB);
    File *file = room_publish(room, FILE_ORDINARY, size);
    room_get(room, room->desktops[0], file, NULL);
    finish_all(room, NULL);
    room->desktops[0]->lan_rate = MIB / 4;
    room_get(room, room->desktops[1], file, NULL);
    assert_in_range(finish_all(room, NULL), 0, LONE + 60);
    room_free(room);
}

TEST(holders_share_a_download_by_their_speed) {
    Room *room = room_new(1, uplink, 10);
    room_fill(room, 4, 100 * MIB);
    File *file = room_publish(room, FILE_ORDINARY, 4 * size);
    for (size_t i = 0; i < 3; i++)
        room_get(room, room->desktops[i], file, NULL);
    finish_all(room, NULL);
    int64_t served[3];
    for (size_t i = 0; i < 3; i++) {
        room->desktops[i]->lan_rate = (4 * MIB) << i;
        served[i] = -node_status(room->desktops[i]->node).bytes.served;
    }
    const Download *download = room_get(room, room->desktops[3], file, NULL);
    finish_all(room, NULL);
    for (size_t i = 0; i < 3; i++)
        served[i] += node_status(room->desktops[i]->node).bytes.served;
    assert_true(0 < served[0] && served[0] * 3 / 2 < served[1] && served[1] * 3 / 2 < served[2]);
    assert_in_range(download->ended_at - download->began_at, 0, file->size * SECOND / (22 * MIB));
    room_free(room);
}

TEST(a_store_that_never_answers_holds_up_no_request) {
    Room *room = room_new(1, uplink, 10);
    room_fill(room, 1, 0);
    room->desktops[0]->store_delay = MINUTE;
    File *file = room_publish(room, FILE_ORDINARY, 4 * size);
    room_get(room, room->desktops[0], file, NULL);
    assert_in_range(finish_all(room, NULL), 0, 4 * LONE + 100);
    room->desktops[0]->store_delay = 0;
    room_free(room);
}

RUN_TESTS(cmocka_unit_test(a_crowd_pulls_one_copy_of_every_kind_of_file),
          cmocka_unit_test(a_crowd_comes_to_one_fetcher_after_its_desktops_were_too_busy_to_talk),
          cmocka_unit_test(one_follower_resumes_though_the_others_are_too_busy_to_talk),
          cmocka_unit_test(a_busy_crowd_closes_up_when_a_desktop_in_its_middle_dies),
          cmocka_unit_test(one_follower_takes_over_from_a_dead_fetcher),
          cmocka_unit_test(the_room_follows_the_deputy_when_the_fetchers_origin_hangs),
          cmocka_unit_test(a_fetcher_that_its_deputy_has_overtaken_lets_go_of_the_origin),
          cmocka_unit_test(two_that_take_the_lead_from_the_same_rank_still_come_to_one_fetcher),
          cmocka_unit_test(a_reader_that_is_neither_client_nor_upload_is_not_taken_for_a_deputy),
          cmocka_unit_test(a_crawling_holder_costs_no_time),
          cmocka_unit_test(holders_share_a_download_by_their_speed),
          cmocka_unit_test(a_store_that_never_answers_holds_up_no_request))
