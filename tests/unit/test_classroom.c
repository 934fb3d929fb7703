/* What goes wrong in an ordinary classroom, one scenario at a time. A direct download finishes in
 * every one. */
#include "room.h"
#include "unit.h"

#include "base/number.h"

#define MBIT INT64_C(125000) /* in bytes a second */

static Room *classroom(size_t desktops, int64_t uplink_rate) {
    Room *room = room_new_lifelike(1, uplink_rate, 10);
    room_fill(room, desktops, 1000 * MBIT);
    return room;
}

static Desktop *join(Room *room, int64_t cache_size, Preference preference) {
    NodeConfig config = node_config_default();
    config.preference = preference;
    Desktop *desktop = room_add(room, &config, cache_size);
    for (size_t i = 0; i < desktop->number; i++)
        desktops_link(desktop, room->desktops[i], LINK_DISCOVERED);
    room_run(room, 200, false);
    return desktop;
}

static File *publish_on_farm(Room *room, int64_t size) {
    File *file = room_publish(room, FILE_ORDINARY, size);
    file->servers = 1000;
    file->balancing = BALANCING_IN_TURN;
    return file;
}

static File *publish_by_digest(Room *room, int64_t size) {
    File *file = room_publish(room, FILE_ORDINARY, size);
    room_name_by_digest(room, file);
    return file;
}

static File *publish_page(Room *room, size_t count, int64_t size) {
    for (size_t i = 0; i < count; i++)
        room_publish(room, FILE_ORDINARY, size);
    return &room->files[room->file_count - count];
}

static Download *begin(Room *room, size_t desktop, File *file) {
    return room_get(room, room->desktops[desktop], file, NULL);
}

static void run_to(Room *room, const Download *download, int64_t position) {
    int64_t end = room->world->now + HOUR;
    while (download->position < position && !download->ended && world_step(room->world, end))
        continue;
    assert_false(download->ended);
}

/* Every download must come whole, unless its client has left. Returns how long that took. */
static int64_t finish(Room *room) {
    int64_t began_at = room->world->now;
    room_run(room, HOUR, true);
    int64_t time = room->world->now - began_at;
    assert_string_equal(span_of(room->violation).data, "");
    LIST_EACH (download, &room->downloads, Download, member)
        assert_true(download->visit.left || download_is_intact(download));
    room_run(room, 2 * SECOND, false);
    return time;
}

/* From here on only new bytes count. */
static void reset_meter(Room *room) {
    room->world->uplink_bytes = 0;
}

static void assert_pulled(const Room *room, int64_t size, int64_t percent) {
    assert_in_range(room->world->uplink_bytes, 0, size * percent / 100);
}

static void restart(Room *room, size_t desktop) {
    desktop_stop(room->desktops[desktop]);
    desktop_start(room->desktops[desktop]);
}

/* The first desktop has the file, and the second has had `position` bytes of it from there. */
static Download *take_from_holder(Room *room, File *file, int64_t position) {
    get(room, 0, file);
    room->desktops[0]->lan_rate = 200 * MBIT;
    Download *download = begin(room, 1, file);
    run_to(room, download, position);
    assert_true(download->from_peer);
    assert_int_equal(node_status(room->desktops[1]->node).fetches, 0);
    return download;
}

/* No way to finish is given up */

TEST(a_download_from_a_farm_finishes_when_its_holder_shuts_down) {
    Room *room = classroom(2, 40 * MBIT);
    take_from_holder(room, publish_on_farm(room, 8 * MIB), 4 * MIB);
    desktop_stop(room->desktops[0]);
    finish(room);
    room_free(room);
}

TEST(a_download_from_a_farm_finishes_though_a_neighbour_had_cancelled_at_half) {
    for (int meets_same_server = 0; meets_same_server < 2; meets_same_server++) {
        Room *room = classroom(2, 40 * MBIT);
        File *file = publish_on_farm(room, 8 * MIB);
        Download *cancelled = begin(room, 0, file);
        run_to(room, cancelled, file->size / 2);
        visit_abort(&cancelled->visit);
        finish(room);
        file->requests -= meets_same_server;
        begin(room, 1, file);
        finish(room);
        room_free(room);
    }
}

TEST(one_slow_read_costs_neither_the_download_nor_the_copy) {
    for (int by_digest = 0; by_digest < 2; by_digest++) {
        Room *room = classroom(1, 100 * MBIT);
        File *file = by_digest ? publish_by_digest(room, 32 * MIB)
                               : room_publish(room, FILE_ORDINARY, 32 * MIB);
        get(room, 0, file);
        room->desktops[0]->store_delay = 1;
        run_to(room, begin(room, 0, file), 8 * MIB);
        room->desktops[0]->next_read_delay = 1500;
        finish(room);
        assert_int_equal(room->desktops[0]->next_read_delay, 0);
        restart(room, 0);
        reset_meter(room);
        get(room, 0, file);
        assert_pulled(room, file->size, 0);
        room_free(room);
    }
}

/* With the neighbour on the same desktop, and on another. */
TEST(a_file_larger_than_the_cache_finishes_though_its_user_pauses_while_a_neighbour_finishes) {
    for (size_t neighbour = 0; neighbour < 2; neighbour++) {
        Room *room = classroom(0, 100 * MBIT);
        join(room, 8 * MIB, PREFER_SPEED);
        join(room, 8 * MIB, PREFER_SPEED);
        File *file = publish_by_digest(room, 32 * MIB);
        Download *pausing = begin(room, 0, file);
        room_run(room, 5, false);
        const Download *other = begin(room, neighbour, file);
        run_to(room, pausing, 2 * MIB);
        pausing->visit.paused_until = room->world->now + 20 * SECOND;
        room_run(room, 19 * SECOND, false);
        assert_true(other->ended && !pausing->ended);
        finish(room);
        room_free(room);
    }
}

TEST(a_download_finishes_when_its_holder_goes_after_the_signed_url_has_expired) {
    Room *room = classroom(2, 8 * MBIT);
    File *file = publish_by_digest(room, 12 * MIB);
    file->signed_for = 2;
    file->redirects = true;
    get(room, 0, file);
    room->desktops[0]->lan_rate = 16 * MBIT;
    run_to(room, begin(room, 1, file), 10 * MIB);
    desktop_stop(room->desktops[0]);
    finish(room);
    room_free(room);
}

TEST(several_ranges_finish_when_their_holder_on_a_farm_shuts_down) {
    Room *room = classroom(2, 8 * MBIT);
    File *file = publish_on_farm(room, 8 * MIB);
    get(room, 0, file);
    room->desktops[0]->lan_rate = 100 * MBIT;
    Wish wish = {.parts = {{10, MIB}, {2 * MIB, 5 * MIB}, {7 * MIB, 8 * MIB}}, .part_count = 3};
    const Download *download = room_ask(room, room->desktops[1], file, &wish);
    run_to(room, download, 3 * MIB);
    assert_true(download->is_multipart);
    desktop_stop(room->desktops[0]);
    finish(room);
    room_free(room);
}

TEST(a_lying_holder_of_a_small_file_costs_no_download) {
    Room *room = classroom(1, 8 * MBIT);
    File *file = publish_by_digest(room, MIB);
    Desktop *liar = room_add_liar(room, file);
    desktops_link(liar, room->desktops[0], LINK_DISCOVERED);
    room_run(room, 2 * SECOND, false);
    begin(room, 0, file);
    finish(room);
    assert_int_equal(node_status(room->desktops[0]->node).mismatches, 1);
    room_free(room);
}

/* The way back to the origin */

TEST(a_holder_on_a_farm_that_slows_to_a_crawl_is_left_for_the_origin) {
    Room *room = classroom(2, 40 * MBIT);
    const Download *download = take_from_holder(room, publish_on_farm(room, 4 * MIB), MIB);
    room->desktops[0]->lan_rate = 2 * MBIT;
    finish(room);
    assert_in_range(download->ended_at - download->began_at, 0, 1650);
    room_free(room);
}

TEST(every_kind_of_file_finishes_when_its_holder_falls_silent) {
    for (int round = 0; round < 2 * FILE_PRIVATE; round++) {
        Room *room = classroom(2, 40 * MBIT);
        File *file = publish_on_farm(room, 4 * MIB);
        file->kind = (FileKind)(round / 2);
        file->servers = round % 2 ? file->servers : 1;
        take_from_holder(room, file, 2 * MIB);
        desktop_set_cut_off(room->desktops[0], true);
        assert_in_range(finish(room), 0, 1650);
        room_free(room);
    }
}

TEST(a_crowd_on_a_farm_finishes_when_its_fetcher_shuts_down) {
    Room *room = classroom(4, 40 * MBIT);
    File *file = publish_on_farm(room, 4 * MIB);
    const Download *first = begin(room, 0, file);
    room_run(room, 100, false);
    for (size_t i = 1; i < room->desktop_count; i++)
        begin(room, i, file);
    run_to(room, first, file->size / 2);
    desktop_stop(room->desktops[0]);
    finish(room);
    room_free(room);
}

TEST(a_download_is_cut_off_when_the_origins_bytes_really_differ) {
    Room *room = classroom(2, 40 * MBIT);
    File *file = publish_on_farm(room, 4 * MIB);
    const Download *download = take_from_holder(room, file, 2 * MIB);
    room_change(room, file);
    desktop_stop(room->desktops[0]);
    room_run(room, MINUTE, true);
    assert_true(download->ended && !download->whole);
    assert_null(room->violation);
    room_free(room);
}

/* What is known of a peer's copy stays true */

/* The second desktop is busy while the third's GET and its own origin's head arrive. */
TEST(three_that_ask_at_once_pull_one_copy_whatever_arrives_in_one_turn) {
    for (int round = 0; round < 60; round++) {
        Room *room = room_new_lifelike((uint64_t)round, 16 * MBIT, round % 4);
        room_fill(room, 3, 1000 * MBIT);
        File *file = room_publish(room, FILE_ORDINARY, 4 * MIB);
        for (size_t i = 0; i < room->desktop_count; i++) {
            room->desktops[i]->turn_time = 2 + 4 * (round % 3);
            begin(room, i, file);
        }
        finish(room);
        assert_pulled(room, file->size, 103);
        room_free(room);
    }
}

static void assert_late_half_is_spared(int64_t uplink_rate, int64_t read_rate, int64_t pause) {
    Room *room = classroom(2, uplink_rate);
    File *file = room_publish(room, FILE_ORDINARY, 24 * MIB);
    room_get(room, room->desktops[0], file, &(Extent){file->size / 2, file->size});
    finish(room);
    reset_meter(room);
    Download *download = begin(room, 1, file);
    download->visit.read_rate = read_rate;
    download->visit.paused_until = room->world->now + pause;
    run_to(room, download, file->size / 2);
    assert_true(room->world->now - download->began_at > 30 * SECOND);
    finish(room);
    assert_pulled(room, file->size / 2, 105);
    room_free(room);
}

TEST(a_neighbours_second_half_does_not_cross_again_though_it_is_reached_after_half_a_minute) {
    assert_late_half_is_spared(2 * MBIT, 0, 0);
}

TEST(nor_does_it_when_the_client_reads_slowly) {
    assert_late_half_is_spared(40 * MBIT, MBIT, 0);
}

TEST(nor_does_it_when_the_user_has_paused) {
    assert_late_half_is_spared(40 * MBIT, 0, 2 * MINUTE);
}

TEST(a_holder_is_still_used_after_a_long_pause) {
    Room *room = classroom(2, 40 * MBIT);
    File *file = room_publish(room, FILE_ORDINARY, 24 * MIB);
    Download *download = take_from_holder(room, file, MIB);
    reset_meter(room);
    download->visit.paused_until = room->world->now + 2 * MINUTE;
    finish(room);
    assert_pulled(room, file->size, 2);
    room_free(room);
}

/* Waits fit the network and the load */

static void assert_page_is_shared(size_t desktops, int64_t origin_delay, int64_t turn_time) {
    Room *room = room_new_lifelike(1, 8 * MBIT, origin_delay);
    room_fill(room, desktops, 1000 * MBIT);
    File *first = publish_page(room, 100, 20 * KIB);
    for (size_t i = 0; i < desktops; i++) {
        room->desktops[i]->turn_time = turn_time;
        room_open_page(room, room->desktops[i], first, 100);
    }
    finish(room);
    assert_pulled(room, 100 * first->size, 120);
    room_free(room);
}

TEST(four_that_open_one_page_pull_little_more_than_one_copy) {
    assert_page_is_shared(4, 10, 0);
    assert_page_is_shared(4, 1, 1);
}

TEST(so_do_they_from_a_distant_origin) {
    assert_page_is_shared(4, 150, 0);
}

TEST(so_do_they_on_busy_processors) {
    assert_page_is_shared(4, 10, 5);
}

static Room *wireless_pair(int64_t uplink_rate, int64_t origin_delay) {
    Room *room = room_new_lifelike(1, uplink_rate, origin_delay);
    room->world->config.lan_delay = 15;
    room_fill(room, 2, 100 * MBIT);
    return room;
}

TEST(a_page_that_a_neighbour_30_ms_away_holds_hardly_crosses_again) {
    static const int64_t origin_delays[] = {1, 10, 50};
    for (size_t i = 0; i < COUNT_OF(origin_delays); i++) {
        Room *room = wireless_pair(8 * MBIT, origin_delays[i]);
        File *first = publish_page(room, 100, 20 * KIB);
        room_open_page(room, room->desktops[0], first, 100);
        finish(room);
        reset_meter(room);
        room_open_page(room, room->desktops[1], first, 100);
        finish(room);
        assert_pulled(room, 100 * first->size, 5);
        room_free(room);
    }
}

TEST(a_holder_30_ms_away_fills_its_link) {
    Room *room = wireless_pair(40 * MBIT, 10);
    File *file = room_publish(room, FILE_ORDINARY, 24 * MIB);
    get(room, 0, file);
    begin(room, 1, file);
    assert_in_range(finish(room), 0, file->size * SECOND / (90 * MBIT));
    room_free(room);
}

TEST(a_starved_follower_does_not_blame_its_fetcher) {
    Room *room = classroom(2, 8 * MBIT);
    File *file = room_publish(room, FILE_ORDINARY, 6 * MIB);
    begin(room, 0, file);
    room_run(room, 100, false);
    const Download *follower = begin(room, 1, file);
    room_run(room, 1500, false);
    int64_t requests = room->world->origin_requests;
    for (int64_t position = 2 * MIB; position < 5 * MIB; position += MIB) {
        run_to(room, follower, position);
        process_starve(room->desktops[1], 700);
    }
    finish(room);
    assert_int_equal(room->world->origin_requests, requests);
    room_free(room);
}

TEST(a_slow_holder_wins_over_a_faster_origin_only_where_the_uplink_is_preferred) {
    for (Preference preference = PREFER_SPEED; preference <= PREFER_UPLINK; preference++) {
        Room *room = classroom(1, 40 * MBIT);
        File *file = room_publish(room, FILE_ORDINARY, 4 * MIB);
        get(room, 0, file);
        room->desktops[0]->lan_rate = 4 * MBIT;
        join(room, ENDLESS, preference);
        reset_meter(room);
        begin(room, 1, file);
        int64_t time = finish(room);
        if (preference == PREFER_UPLINK)
            assert_pulled(room, file->size, 2);
        else
            assert_in_range(time, 0, 1650);
        room_free(room);
    }
}

/* Faults that random rooms have found */

TEST(an_origin_that_breaks_off_just_before_the_head_goes_out_ends_the_request) {
    for (uint64_t seed = 0; seed < 100; seed++) {
        Room *room = room_new_lifelike(seed, 40 * MBIT, 1);
        room_fill(room, 1, 0);
        File *file = room_publish(room, FILE_ORDINARY, 40 * KIB);
        room_get(room, room->desktops[0], file, &(Extent){0, 10 * KIB});
        finish(room);
        room->origin_faults = 100;
        room->desktops[0]->turn_time = 20;
        begin(room, 0, file);
        room_run(room, HOUR, true);
        assert_int_equal(room->under_way, 0);
        room_free(room);
    }
}

TEST(after_a_post_its_desktop_does_not_take_the_old_version_from_a_peer_that_missed_the_news) {
    Room *room = classroom(1, 40 * MBIT);
    File *file = room_publish(room, FILE_ORDINARY, 10 * KIB);
    get(room, 0, file);
    NodeConfig config = node_config_default();
    config.memory_size = 0;
    Desktop *poster = room_add(room, &config, ENDLESS);
    room_ask(room, poster, file, &(Wish){.posts = true});
    finish(room);
    desktops_link(poster, room->desktops[0], LINK_DISCOVERED);
    room_run(room, 2 * SECOND, false);
    assert_true(download_is_current(get(room, 1, file)));
    room_free(room);
}

/* The liar turns up once the client has had the first bytes from its origin. */
static void meet_liar_midway(Room *room, File *file) {
    Desktop *liar = room_add_liar(room, file);
    Download *download = begin(room, 0, file);
    room_run(room, 3 * SECOND, false);
    assert_in_range(download->position, 1, file->size / 2);
    download->visit.paused_until = room->world->now + 20 * SECOND;
    room_run(room, SECOND, false);
    desktops_link(liar, room->desktops[0], LINK_DISCOVERED);
    finish(room);
    assert_int_equal(node_status(room->desktops[0]->node).mismatches, 1);
}

TEST(a_lie_that_has_not_reached_the_client_costs_no_download_even_if_the_url_has_expired) {
    for (int64_t signed_for = 0; signed_for <= 1; signed_for++) {
        Room *room = classroom(1, MBIT);
        File *file = publish_by_digest(room, 3 * MIB);
        file->signed_for = signed_for;
        meet_liar_midway(room, file);
        room_free(room);
    }
}

TEST(a_client_keeps_its_own_way_back_beside_anothers_fetch_that_hangs) {
    Room *room = classroom(1, 8 * MBIT);
    File *file = room_publish(room, FILE_ORDINARY, 8 * MIB);
    file->signed_for = 2;
    room->hanging = room->desktops[0];
    begin(room, 0, file);
    room_run(room, 100, false);
    room->hanging = NULL;
    const Download *second = begin(room, 0, file);
    room_run(room, HOUR, true);
    assert_true(download_is_intact(second));
    room_free(room);
}

RUN_TESTS(
    cmocka_unit_test(a_download_from_a_farm_finishes_when_its_holder_shuts_down),
    cmocka_unit_test(a_download_from_a_farm_finishes_though_a_neighbour_had_cancelled_at_half),
    cmocka_unit_test(one_slow_read_costs_neither_the_download_nor_the_copy),
    cmocka_unit_test(
        a_file_larger_than_the_cache_finishes_though_its_user_pauses_while_a_neighbour_finishes),
    cmocka_unit_test(a_download_finishes_when_its_holder_goes_after_the_signed_url_has_expired),
    cmocka_unit_test(several_ranges_finish_when_their_holder_on_a_farm_shuts_down),
    cmocka_unit_test(a_lying_holder_of_a_small_file_costs_no_download),
    cmocka_unit_test(a_holder_on_a_farm_that_slows_to_a_crawl_is_left_for_the_origin),
    cmocka_unit_test(every_kind_of_file_finishes_when_its_holder_falls_silent),
    cmocka_unit_test(a_crowd_on_a_farm_finishes_when_its_fetcher_shuts_down),
    cmocka_unit_test(a_download_is_cut_off_when_the_origins_bytes_really_differ),
    cmocka_unit_test(three_that_ask_at_once_pull_one_copy_whatever_arrives_in_one_turn),
    cmocka_unit_test(
        a_neighbours_second_half_does_not_cross_again_though_it_is_reached_after_half_a_minute),
    cmocka_unit_test(nor_does_it_when_the_client_reads_slowly),
    cmocka_unit_test(nor_does_it_when_the_user_has_paused),
    cmocka_unit_test(a_holder_is_still_used_after_a_long_pause),
    cmocka_unit_test(four_that_open_one_page_pull_little_more_than_one_copy),
    cmocka_unit_test(so_do_they_from_a_distant_origin),
    cmocka_unit_test(so_do_they_on_busy_processors),
    cmocka_unit_test(a_page_that_a_neighbour_30_ms_away_holds_hardly_crosses_again),
    cmocka_unit_test(a_holder_30_ms_away_fills_its_link),
    cmocka_unit_test(a_starved_follower_does_not_blame_its_fetcher),
    cmocka_unit_test(a_slow_holder_wins_over_a_faster_origin_only_where_the_uplink_is_preferred),
    cmocka_unit_test(an_origin_that_breaks_off_just_before_the_head_goes_out_ends_the_request),
    cmocka_unit_test(
        after_a_post_its_desktop_does_not_take_the_old_version_from_a_peer_that_missed_the_news),
    cmocka_unit_test(
        a_lie_that_has_not_reached_the_client_costs_no_download_even_if_the_url_has_expired),
    cmocka_unit_test(a_client_keeps_its_own_way_back_beside_anothers_fetch_that_hangs))
