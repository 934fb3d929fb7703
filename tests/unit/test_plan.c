/* The planner's rules for gaps, ways back and a request's own fetch. Most tests show a rule from
 * both sides: they change one fact of the snapshot, and the plan changes with it. */
#include "scene.h"
#include "unit.h"

/* Gaps */

TEST(a_gap_goes_to_a_holder_and_else_to_the_origin) {
    Scene scene;
    scene_init(&scene, MIB);
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
    assert_int_equal(scene_action(&scene, ACTION_START)->range.start, MIB);
    assert_true(scene_starts(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_MAIN));
    scene.readers[0].asks_peers = false;
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
}

TEST(the_peer_that_finishes_first_is_taken) {
    Scene scene;
    scene_init(&scene, 0);
    scene_add_holder(&scene, 0, LENGTH)->rate = 5 * MIB;
    PlanOffer *quick = scene_add_holder(&scene, 0, LENGTH);
    quick->rate = 10 * MIB;
    assert_true(scene_starts(&scene, quick, ROLE_MAIN));
}

TEST(chance_spreads_the_load_over_equal_peers) {
    Scene scene;
    scene_init(&scene, 0);
    const PlanOffer *first = scene_add_holder(&scene, 0, LENGTH);
    const PlanOffer *second = scene_add_holder(&scene, 0, LENGTH);
    assert_true(scene_starts(&scene, first, ROLE_MAIN));
    scene.in.chance = 1;
    assert_true(scene_starts(&scene, second, ROLE_MAIN));
}

TEST(a_holder_known_to_be_slower_than_the_origin_is_passed_over_unless_the_uplink_counts) {
    Scene scene;
    scene_init(&scene, 0);
    PlanOffer *slow = scene_add_holder(&scene, 0, LENGTH);
    slow->rate = ORIGIN_RATE / 2;
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
    scene.in.prefers_uplink = true;
    assert_true(scene_starts(&scene, slow, ROLE_MAIN));
    scene.in.prefers_uplink = false;
    scene.in.busy_desktops = 3;
    assert_true(scene_starts(&scene, slow, ROLE_MAIN));
}

TEST(bytes_are_waited_for_only_at_a_better_rank) {
    Scene scene;
    scene_init(&scene, MIB);
    PlanOffer *fetcher = scene_add_fetcher(&scene, MIB, OUR_RANK - 1);
    assert_true(scene_starts(&scene, fetcher, ROLE_MAIN));
    assert_int_equal(scene_action(&scene, ACTION_ADVERTISE)->value, ADVERTISED_AS_FOLLOWER);
    fetcher->rank = OUR_RANK;
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
}

TEST(a_body_without_a_validator_is_taken_from_a_peer_whole_or_not_at_all) {
    Scene scene;
    scene_init(&scene, 0);
    scene.in.is_spliceable = false;
    scene_add_holder(&scene, 0, LENGTH / 2);
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
}

TEST(a_gap_is_searched_for_once_and_the_answers_are_awaited) {
    Scene scene;
    scene_init(&scene, MIB);
    scene.readers[0].has_searched = false;
    assert_true(scene_waits(&scene) && scene_action(&scene, ACTION_SEARCH));
    scene.readers[0].has_searched = true;
    scene.in.answers_due_at = NOW + 30;
    assert_true(scene_waits(&scene) && !scene_action(&scene, ACTION_SEARCH));
    assert_int_equal(scene_action(&scene, ACTION_WAKE_AT)->value, NOW + 30);
}

TEST(a_reader_with_no_way_left_starts_over_if_it_may_and_else_fails) {
    Scene scene;
    scene_init(&scene, MIB);
    scene.readers[0].origin = ACCESS_NEVER;
    assert_true(scene_does(&scene, ACTION_START_OVER));
    scene.readers[0].may_start_over = false;
    assert_true(scene_does(&scene, ACTION_FAIL_READER));
    scene.in.store_may_return = true;
    assert_true(scene_waits(&scene));
}

TEST(a_reader_gets_all_that_there_is_before_it_fails) {
    Scene scene;
    scene_init(&scene, MIB);
    scene.readers[0].can_be_supplied = false;
    assert_true(scene_does(&scene, ACTION_START_OVER));
    scene.readers[0].position = scene.readers[0].focus = 0;
    assert_true(scene_waits(&scene));
}

TEST(a_client_that_is_far_from_its_gap_starts_nothing) {
    Scene scene;
    scene_init(&scene, 10 * MIB);
    scene.readers[0].position = scene.readers[0].focus = 0;
    assert_true(scene_waits(&scene));
}

TEST(a_busy_peer_is_waited_for_the_longer_the_more_desktops_share_the_uplink) {
    Scene scene;
    scene_init(&scene, 0);
    scene_add_holder(&scene, 0, LENGTH)->retry_at = NOW + 10;
    scene.in.lessons.busy_since = NOW - 100;
    assert_true(scene_waits(&scene));
    scene.in.lessons.busy_since = NOW - 600;
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
    scene.in.busy_desktops = 7;
    assert_true(scene_waits(&scene));
}

TEST(a_silent_peer_is_replaced_after_a_time_that_follows_its_answers) {
    Scene scene;
    scene_init(&scene, MIB);
    PlanOffer *holder = scene_add_holder(&scene, 0, LENGTH);
    PlanSource *peer = scene_add_source(&scene, holder, ROLE_MAIN, 10 * MIB);
    peer->heard_at = NOW - 250;
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
    holder->answer_bound = 200;
    assert_true(scene_waits(&scene));
    peer->heard_at = NOW - PEER_GIVE_UP;
    assert_true(scene_stops(&scene, peer, STOP_DEAD));
}

TEST(in_a_crowd_a_silent_peer_is_replaced_by_a_peer_at_once_and_by_the_origin_later) {
    Scene scene;
    scene_init(&scene, MIB);
    scene.in.busy_desktops = 7;
    scene_add_source(&scene, scene_add_fetcher(&scene, MIB, 1), ROLE_MAIN, MIB)->heard_at -= 400;
    assert_true(scene_waits(&scene));
    assert_true(scene_starts(&scene, scene_add_fetcher(&scene, MIB, 2), ROLE_MAIN));
}

TEST(a_source_that_no_reader_needs_is_stopped) {
    Scene scene;
    scene_init(&scene, MIB);
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_MAIN, MIB);
    assert_true(scene_waits(&scene));
    scene.readers[0].end = MIB;
    assert_true(scene_stops(&scene, origin, STOP_UNNEEDED));
}

TEST(a_source_runs_a_bounded_way_ahead_of_its_reader) {
    Scene scene;
    scene_init(&scene, 2 * MIB);
    scene.readers[0].position = scene.readers[0].focus = MIB;
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_MAIN, MIB);
    assert_int_equal(scene_limit(&scene, origin), MIB + READ_AHEAD_ORIGIN);
    assert_int_equal(scene_action(&scene, ACTION_ADVERTISE)->value, ADVERTISED_AS_FETCHER);
}

TEST(a_download_that_goes_on_renews_its_offers) {
    Scene scene;
    scene_init(&scene, MIB);
    PlanSource *origin = scene_add_source(&scene, NULL, ROLE_MAIN, MIB);
    assert_false(scene_does(&scene, ACTION_SEARCH));
    scene.in.searched_at = NOW - OFFER_RENEWAL - 10;
    assert_true(scene_does(&scene, ACTION_SEARCH));
    scene.in.is_anonymous = true;
    assert_false(scene_does(&scene, ACTION_SEARCH));
    scene.in.is_anonymous = false;
    origin->delivered_at = NOW - OFFER_RENEWAL;
    assert_false(scene_does(&scene, ACTION_SEARCH));
}

TEST(an_idle_holder_is_given_the_tail_unless_it_is_much_slower) {
    Scene scene;
    scene_init(&scene, MIB);
    PlanOffer *first = scene_add_holder(&scene, 0, LENGTH);
    scene_add_source(&scene, first, ROLE_MAIN, 10 * MIB)->credit = 2 * MIB;
    PlanOffer *idle = scene_add_holder(&scene, 0, LENGTH);
    assert_true(scene_starts(&scene, idle, ROLE_SHARE));
    assert_int_equal(scene_action(&scene, ACTION_START)->range.start, 2 * MIB);
    assert_int_equal(scene_action(&scene, ACTION_SET_RANGE)->range.end, 2 * MIB);
    first->rate = 10 * MIB;
    idle->rate = MIB;
    assert_true(scene_waits(&scene));
}

/* Another validator */

TEST(a_client_starts_over_on_an_origin_with_another_validator) {
    Scene scene;
    scene_init(&scene, MIB);
    PlanSource *origin = scene_add_source(&scene, NULL, ROLE_MAIN, RATE_UNKNOWN);
    origin->state = SOURCE_FOREIGN;
    origin->position = 0;
    assert_true(scene_does(&scene, ACTION_START_OVER));
    assert_int_equal(scene_action(&scene, ACTION_START_OVER)->source, 0);
    assert_null(scene_action(&scene, ACTION_START));
}

TEST(a_later_response_in_the_room_is_taken_before_the_origin_is_asked) {
    Scene scene;
    scene_init(&scene, MIB);
    scene.in.has_successor = true;
    assert_true(scene_does(&scene, ACTION_START_OVER) && !scene_action(&scene, ACTION_START));
}

/* Ways back */

/* An origin at byte 0 that a peer with the first `held` bytes has overtaken. */
static PlanSource *overtaken_origin(Scene *scene, int64_t held, SourceRole role) {
    scene_init(scene, MIB);
    PlanSource *origin = scene_add_source(scene, NULL, role, MIB);
    origin->position = origin->aim = 0;
    scene_add_source(scene, scene_add_holder(scene, 0, held), ROLE_MAIN, 10 * MIB);
    return origin;
}

TEST(an_origin_is_dropped_for_a_whole_copy_and_kept_beside_a_part) {
    Scene scene;
    assert_true(scene_stops(&scene, overtaken_origin(&scene, LENGTH, ROLE_MAIN), STOP_UNNEEDED));
    PlanSource *origin = overtaken_origin(&scene, LENGTH / 2, ROLE_MAIN);
    scene.readers[0].position = 0;
    assert_true(scene_gives_role(&scene, origin, ROLE_STANDBY));
    assert_int_equal(scene_limit(&scene, origin), 0);
}

TEST(a_standby_goes_once_the_origin_has_agreed_to_send_the_rest) {
    Scene scene;
    const PlanSource *standby = overtaken_origin(&scene, LENGTH / 2, ROLE_STANDBY);
    assert_true(scene_starts(&scene, NULL, ROLE_SHARE));
    assert_int_equal(scene_action(&scene, ACTION_START)->range.start, LENGTH / 2);
    scene.in.lessons.ranges = RANGES_WORK;
    assert_true(scene_stops(&scene, standby, STOP_UNNEEDED));
    scene.in.lessons.ranges = RANGES_FAIL;
    assert_true(scene_gives_role(&scene, standby, ROLE_MAIN));
}

TEST(the_origin_of_a_url_that_may_expire_is_kept_even_beside_a_whole_copy) {
    Scene scene;
    const PlanSource *origin = overtaken_origin(&scene, LENGTH, ROLE_MAIN);
    scene.readers[0].expires_at = NOW;
    assert_true(scene_gives_role(&scene, origin, ROLE_STANDBY));
}

TEST(a_standby_is_opened_once_for_a_url_that_may_expire) {
    Scene scene;
    scene_init(&scene, MIB);
    scene_add_source(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_MAIN, 10 * MIB);
    scene.readers[0].expires_at = NOW;
    assert_true(scene_waits(&scene));
    scene.readers[0].began_at = NOW - STANDBY_DELAY;
    assert_true(scene_starts(&scene, NULL, ROLE_STANDBY));
    scene.readers[0].had_standby = true;
    assert_true(scene_waits(&scene));
}

TEST(a_standby_takes_over_when_the_origin_refuses_a_new_request) {
    Scene scene;
    const PlanSource *standby = overtaken_origin(&scene, LENGTH, ROLE_STANDBY);
    scene.in.source_count = 1;
    scene.offers[0].rate = 1;
    scene.readers[0].expires_at = NOW;
    assert_true(scene_starts(&scene, NULL, ROLE_MAIN));
    scene.sources[0].position = MIB - 2 * RACE_LEAD;
    assert_true(scene_gives_role(&scene, standby, ROLE_MAIN) && scene_waits(&scene));
    scene.readers[0].origin = ACCESS_NEVER;
    scene.in.offer_count = 0;
    assert_true(scene_gives_role(&scene, standby, ROLE_MAIN) && scene_waits(&scene));
}

/* A request's own fetch */

TEST(no_fetch_is_needed_once_a_peer_has_shown_that_it_is_quick_enough) {
    Scene scene;
    scene_init(&scene, RACE_LEAD);
    PlanSource *peer =
        scene_add_source(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_MAIN, 10 * MIB);
    assert_true(scene_outlook(&scene).is_sure);
    peer->speed.overall = MIB;
    assert_false(scene_outlook(&scene).is_sure);
    assert_int_equal(scene_outlook(&scene).origin_held_until, 0);
    scene.in.prefers_uplink = true;
    assert_true(scene_outlook(&scene).is_sure);
}

TEST(a_slow_peer_will_do_once_the_origin_is_late) {
    Scene scene;
    scene_init(&scene, RACE_LEAD);
    scene_add_source(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_MAIN, MIB);
    scene.readers[0].fetch_started_at = NOW - 100;
    assert_false(scene_outlook(&scene).is_sure);
    scene.readers[0].fetch_started_at = NOW - 400;
    assert_true(scene_outlook(&scene).is_sure);
}

TEST(a_peer_with_only_a_part_never_holds_up_the_requests_own_fetch) {
    Scene scene;
    scene_init(&scene, RACE_LEAD);
    scene_add_source(&scene, scene_add_holder(&scene, 0, LENGTH / 2), ROLE_MAIN, 10 * MIB);
    Outlook outlook = scene_outlook(&scene);
    assert_false(outlook.is_sure || outlook.is_covered || outlook.origin_held_until);
}

TEST(the_origin_is_held_for_as_long_as_the_peer_usually_takes_to_answer) {
    Scene scene;
    scene_init(&scene, 0);
    PlanOffer *holder = scene_add_holder(&scene, 0, LENGTH);
    assert_int_equal(scene_outlook(&scene).origin_held_until, NOW + ORIGIN_HOLD_MIN);
    holder->answer_bound = 45;
    assert_int_equal(scene_outlook(&scene).origin_held_until, NOW + 45);
}

TEST(a_follower_needs_no_fetch) {
    Scene scene;
    scene_init(&scene, 0);
    scene_add_source(&scene, scene_add_fetcher(&scene, 0, 1), ROLE_MAIN, RATE_UNKNOWN);
    scene.readers[0].fetch_started_at = NOW - 10;
    assert_true(scene_outlook(&scene).is_sure);
}

TEST(a_peer_that_was_getting_a_later_part_is_asked_again_as_the_reader_nears_it) {
    Scene scene;
    scene_init(&scene, MIB);
    scene_add_source(&scene, NULL, ROLE_MAIN, MIB);
    PlanOffer *ahead = scene_add_fetcher(&scene, 0, OUR_RANK + 1);
    ahead->is_ahead = true;
    ahead->coming.start = 2 * MIB;
    assert_false(scene_does(&scene, ACTION_SEARCH));
    ahead->coming.start = MIB + KIB;
    assert_true(scene_does(&scene, ACTION_SEARCH));
}

RUN_TESTS(
    cmocka_unit_test(a_gap_goes_to_a_holder_and_else_to_the_origin),
    cmocka_unit_test(the_peer_that_finishes_first_is_taken),
    cmocka_unit_test(chance_spreads_the_load_over_equal_peers),
    cmocka_unit_test(
        a_holder_known_to_be_slower_than_the_origin_is_passed_over_unless_the_uplink_counts),
    cmocka_unit_test(bytes_are_waited_for_only_at_a_better_rank),
    cmocka_unit_test(a_body_without_a_validator_is_taken_from_a_peer_whole_or_not_at_all),
    cmocka_unit_test(a_gap_is_searched_for_once_and_the_answers_are_awaited),
    cmocka_unit_test(a_reader_with_no_way_left_starts_over_if_it_may_and_else_fails),
    cmocka_unit_test(a_reader_gets_all_that_there_is_before_it_fails),
    cmocka_unit_test(a_client_that_is_far_from_its_gap_starts_nothing),
    cmocka_unit_test(a_busy_peer_is_waited_for_the_longer_the_more_desktops_share_the_uplink),
    cmocka_unit_test(a_silent_peer_is_replaced_after_a_time_that_follows_its_answers),
    cmocka_unit_test(
        in_a_crowd_a_silent_peer_is_replaced_by_a_peer_at_once_and_by_the_origin_later),
    cmocka_unit_test(a_source_that_no_reader_needs_is_stopped),
    cmocka_unit_test(a_source_runs_a_bounded_way_ahead_of_its_reader),
    cmocka_unit_test(a_download_that_goes_on_renews_its_offers),
    cmocka_unit_test(an_idle_holder_is_given_the_tail_unless_it_is_much_slower),
    cmocka_unit_test(a_client_starts_over_on_an_origin_with_another_validator),
    cmocka_unit_test(a_later_response_in_the_room_is_taken_before_the_origin_is_asked),
    cmocka_unit_test(an_origin_is_dropped_for_a_whole_copy_and_kept_beside_a_part),
    cmocka_unit_test(a_standby_goes_once_the_origin_has_agreed_to_send_the_rest),
    cmocka_unit_test(the_origin_of_a_url_that_may_expire_is_kept_even_beside_a_whole_copy),
    cmocka_unit_test(a_standby_is_opened_once_for_a_url_that_may_expire),
    cmocka_unit_test(a_standby_takes_over_when_the_origin_refuses_a_new_request),
    cmocka_unit_test(no_fetch_is_needed_once_a_peer_has_shown_that_it_is_quick_enough),
    cmocka_unit_test(a_slow_peer_will_do_once_the_origin_is_late),
    cmocka_unit_test(a_peer_with_only_a_part_never_holds_up_the_requests_own_fetch),
    cmocka_unit_test(the_origin_is_held_for_as_long_as_the_peer_usually_takes_to_answer),
    cmocka_unit_test(a_follower_needs_no_fetch),
    cmocka_unit_test(a_peer_that_was_getting_a_later_part_is_asked_again_as_the_reader_nears_it))
