/* The planner's rules for replacing a source that works. */
#include "scene.h"
#include "unit.h"

static PlanSource *fed_by_holder(Scene *scene, SourceRole role, int64_t rate) {
    scene_init(scene, 4 * MIB);
    return scene_add_source(scene, scene_add_holder(scene, 0, LENGTH), role, rate);
}

static PlanSource *following(Scene *scene, SourceRole role, int64_t rate) {
    scene_init(scene, 4 * MIB);
    return scene_add_source(scene, scene_add_fetcher(scene, 4 * MIB, 1), role, rate);
}

/* A peer against the origin */

TEST(an_untried_holder_challenges_the_origin_and_a_slower_one_does_not) {
    Scene scene;
    scene_init(&scene, MIB);
    scene_add_source(&scene, NULL, ROLE_MAIN, ORIGIN_RATE);
    PlanOffer *holder = scene_add_holder(&scene, 0, LENGTH);
    assert_true(scene_starts(&scene, holder, ROLE_CHALLENGER));
    holder->rate = ORIGIN_RATE / 2;
    assert_true(scene_waits(&scene));
    scene.in.prefers_uplink = true;
    assert_true(scene_starts(&scene, holder, ROLE_CHALLENGER));
    scene.in.lessons.peer_pause.until = NOW + 1;
    assert_true(scene_waits(&scene));
}

TEST(a_part_is_not_taken_from_a_peer_if_the_origin_cannot_skip_it) {
    Scene scene;
    scene_init(&scene, MIB);
    scene_add_source(&scene, NULL, ROLE_MAIN, ORIGIN_RATE);
    assert_true(scene_starts(&scene, scene_add_holder(&scene, 0, LENGTH / 2), ROLE_CHALLENGER));
    scene.in.lessons.ranges = RANGES_FAIL;
    assert_true(scene_waits(&scene));
}

TEST(a_peer_that_has_overtaken_the_origin_has_won) {
    Scene scene;
    fed_by_holder(&scene, ROLE_CHALLENGER, RATE_UNKNOWN);
    PlanSource *origin = scene_add_source(&scene, NULL, ROLE_DEFENDER, ORIGIN_RATE);
    assert_true(scene_waits(&scene));
    origin->aim = origin->position -= RACE_LEAD;
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
}

TEST(a_peer_loses_to_a_quicker_origin_but_not_before_tcp_is_up_to_speed) {
    Scene scene;
    PlanSource *peer = fed_by_holder(&scene, ROLE_CHALLENGER, ORIGIN_RATE / 2);
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_DEFENDER, ORIGIN_RATE);
    assert_true(scene_stops(&scene, peer, STOP_BEATEN));
    scene.offers[0].answer_time = 30;
    peer->answered_at = NOW - 100;
    assert_true(scene_waits(&scene));
    scene.in.prefers_uplink = true;
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
}

TEST(a_peer_that_is_nearly_as_quick_as_the_origin_wins) {
    Scene scene;
    fed_by_holder(&scene, ROLE_CHALLENGER, ORIGIN_RATE * 19 / 20);
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_DEFENDER, ORIGIN_RATE);
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
}

TEST(the_origin_is_stopped_as_soon_as_a_better_ranked_peer_has_answered) {
    Scene scene;
    PlanSource *follower = following(&scene, ROLE_CHALLENGER, RATE_UNKNOWN);
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_DEFENDER, ORIGIN_RATE);
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
    follower->state = SOURCE_ASKING;
    follower->answered_at = 0;
    assert_true(scene_waits(&scene));
}

TEST(an_origin_and_a_follower_that_meet_by_chance_come_to_one) {
    Scene scene;
    following(&scene, ROLE_MAIN, RATE_UNKNOWN);
    assert_true(scene_stops(&scene, scene_add_source(&scene, NULL, ROLE_MAIN, MIB), STOP_BEATEN));
}

TEST(of_two_fetches_of_the_same_bytes_the_one_behind_is_stopped) {
    Scene scene;
    scene_init(&scene, MIB);
    PlanSource *behind = scene_add_source(&scene, NULL, ROLE_MAIN, MIB);
    scene_add_source(&scene, NULL, ROLE_MAIN, MIB)->aim = 0;
    behind->position -= KIB;
    behind->aim = 0;
    assert_true(scene_stops(&scene, behind, STOP_UNNEEDED));
}

TEST(the_fetcher_keeps_the_lead_from_a_better_ranked_newcomer) {
    Scene scene;
    scene_init(&scene, 4 * MIB);
    scene_add_source(&scene, NULL, ROLE_MAIN, ORIGIN_RATE);
    PlanOffer *newcomer = scene_add_fetcher(&scene, 0, 1);
    assert_true(scene_starts(&scene, newcomer, ROLE_CHALLENGER));
    newcomer->received_at = NOW;
    assert_true(scene_waits(&scene) && scene_action(&scene, ACTION_TAKE_LEAD));
}

TEST(the_origin_is_held_back_for_a_while_for_a_peer_that_repeats_the_prefix) {
    Scene scene;
    PlanSource *peer = following(&scene, ROLE_CHALLENGER, RATE_UNKNOWN);
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_DEFENDER, ORIGIN_RATE);
    scene.in.is_spliceable = false;
    scene.in.prefix_size = origin->position;
    peer->state = SOURCE_REPLAYING;
    peer->position = 0;
    peer->answered_at = NOW - 10;
    assert_int_equal(scene_limit(&scene, origin), origin->position);
    peer->answered_at = NOW - REPLAY_HOLD;
    assert_true(scene_limit(&scene, origin) > origin->position);
}

TEST(a_challenger_that_stalls_is_set_aside) {
    Scene scene;
    PlanSource *peer = fed_by_holder(&scene, ROLE_CHALLENGER, RATE_UNKNOWN);
    scene_add_source(&scene, NULL, ROLE_DEFENDER, ORIGIN_RATE);
    peer->heard_at = NOW - SECOND;
    assert_true(scene_stops(&scene, peer, STOP_STALLED));
}

/* The origin against peers */

TEST(the_origin_challenges_only_if_it_promises_to_finish_a_quarter_sooner) {
    Scene scene;
    fed_by_holder(&scene, ROLE_MAIN, ORIGIN_RATE * 4 / 5);
    assert_true(scene_waits(&scene));
    fed_by_holder(&scene, ROLE_MAIN, ORIGIN_RATE * 2 / 3);
    assert_true(scene_starts(&scene, NULL, ROLE_CHALLENGER));
    scene.in.busy_desktops = 1;
    assert_true(scene_waits(&scene));
}

TEST(the_origin_does_not_challenge_in_a_pause_or_for_little_gain_or_a_slow_client) {
    Scene scene;
    fed_by_holder(&scene, ROLE_MAIN, MIB);
    scene.in.lessons.origin_pause.until = NOW + 1;
    assert_true(scene_waits(&scene));
    fed_by_holder(&scene, ROLE_MAIN, MIB);
    scene.readers[0].end = scene.readers[0].hole + MIB / 4;
    assert_true(scene_waits(&scene));
    fed_by_holder(&scene, ROLE_MAIN, MIB);
    scene.readers[0].position = scene.readers[0].focus = 0;
    assert_true(scene_waits(&scene));
}

TEST(one_slow_sample_counts_only_if_the_fall_is_steep) {
    Scene scene;
    PlanSource *peer = fed_by_holder(&scene, ROLE_MAIN, 10 * MIB);
    peer->speed.last = ORIGIN_RATE / 2;
    assert_true(scene_waits(&scene));
    peer->speed.last = ORIGIN_RATE / 8;
    assert_true(scene_starts(&scene, NULL, ROLE_CHALLENGER));
}

TEST(where_the_uplink_counts_a_peer_keeps_the_download_while_it_delivers) {
    Scene scene;
    PlanSource *peer = fed_by_holder(&scene, ROLE_MAIN, 64 * KIB);
    scene.in.prefers_uplink = true;
    assert_true(scene_waits(&scene));
    peer->delivered_at = NOW - PEER_PATIENCE_FOR_UPLINK;
    assert_true(scene_starts(&scene, NULL, ROLE_CHALLENGER));
}

TEST(holders_that_share_a_download_are_judged_together) {
    Scene scene;
    PlanSource *first = fed_by_holder(&scene, ROLE_MAIN, ORIGIN_RATE / 2);
    PlanSource *share =
        scene_add_source(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_SHARE, ORIGIN_RATE / 2);
    first->end = share->position = share->aim = 5 * MIB;
    assert_true(scene_waits(&scene));
}

TEST(an_untried_holder_is_tried_before_the_origin_and_a_defeat_gives_the_origin_its_turn) {
    Scene scene;
    fed_by_holder(&scene, ROLE_MAIN, MIB);
    assert_true(scene_starts(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_CHALLENGER));
    scene.in.lessons.peer_pause.until = NOW + 1;
    assert_true(scene_starts(&scene, NULL, ROLE_CHALLENGER));
}

TEST(a_holder_known_to_be_much_quicker_challenges_another) {
    Scene scene;
    fed_by_holder(&scene, ROLE_MAIN, ORIGIN_RATE);
    PlanOffer *other = scene_add_holder(&scene, 0, LENGTH);
    assert_true(scene_waits(&scene));
    other->rate = 4 * ORIGIN_RATE;
    assert_true(scene_starts(&scene, other, ROLE_CHALLENGER));
}

TEST(a_peer_replaces_another_only_if_it_has_kept_its_promise) {
    Scene scene;
    const PlanSource *defender = fed_by_holder(&scene, ROLE_DEFENDER, MIB);
    PlanSource *challenger =
        scene_add_source(&scene, scene_add_holder(&scene, 0, LENGTH), ROLE_CHALLENGER, 2 * MIB);
    assert_true(scene_stops(&scene, defender, STOP_BEATEN));
    challenger->speed.last = MIB * 9 / 8;
    assert_true(scene_stops(&scene, challenger, STOP_BEATEN));
    assert_int_equal(scene_action(&scene, ACTION_PAUSE)->value, SOURCE_PEER);
}

TEST(the_origin_is_kept_only_if_it_has_kept_its_promise) {
    Scene scene;
    const PlanSource *peer = fed_by_holder(&scene, ROLE_DEFENDER, MIB);
    PlanSource *origin = scene_add_source(&scene, NULL, ROLE_CHALLENGER, 2 * MIB);
    assert_true(scene_stops(&scene, peer, STOP_BEATEN));
    assert_int_equal(scene_action(&scene, ACTION_PAUSE)->value, SOURCE_PEER);
    origin->speed.last = origin->speed.before = MIB * 9 / 8;
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
    assert_int_equal(scene_action(&scene, ACTION_PAUSE)->value, SOURCE_ORIGIN);
}

TEST(an_origin_that_began_at_byte_0_wins_only_once_it_has_caught_up) {
    Scene scene;
    fed_by_holder(&scene, ROLE_DEFENDER, MIB);
    scene_add_source(&scene, NULL, ROLE_CHALLENGER, 4 * MIB)->position = MIB;
    assert_true(scene_waits(&scene));
}

TEST(a_quicker_origin_with_another_validator_is_started_over_on_while_the_peer_goes_on) {
    Scene scene;
    fed_by_holder(&scene, ROLE_DEFENDER, MIB);
    PlanSource *origin = scene_add_source(&scene, NULL, ROLE_CHALLENGER, 4 * MIB);
    origin->state = SOURCE_FOREIGN;
    origin->position = MIB;
    assert_true(scene_does(&scene, ACTION_START_OVER) && !scene_action(&scene, ACTION_STOP));
    origin->speed.last = origin->speed.before = MIB;
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
}

TEST(an_origin_that_has_not_answered_is_let_go_when_the_peers_recover) {
    Scene scene;
    PlanSource *peer = fed_by_holder(&scene, ROLE_DEFENDER, MIB);
    const PlanSource *origin = scene_add_source(&scene, NULL, ROLE_CHALLENGER, RATE_UNKNOWN);
    assert_true(scene_waits(&scene));
    peer->speed.last = 10 * MIB;
    assert_true(scene_stops(&scene, origin, STOP_UNNEEDED));
}

/* Behind a fetcher */

TEST(behind_a_fetcher_only_the_deputy_tries_the_origin_until_seconds_have_passed) {
    Scene scene;
    PlanSource *follower = following(&scene, ROLE_MAIN, ORIGIN_RATE / 4);
    assert_true(scene_waits(&scene));
    follower->is_deputy = true;
    assert_true(scene_starts(&scene, NULL, ROLE_CHALLENGER));
    follower->is_deputy = false;
    follower->speed.steady = ORIGIN_RATE / 4;
    assert_true(scene_starts(&scene, NULL, ROLE_CHALLENGER));
}

TEST(a_deputy_must_be_twice_as_fast_and_then_takes_the_lead) {
    Scene scene;
    const PlanSource *follower = following(&scene, ROLE_DEFENDER, MIB);
    PlanSource *origin = scene_add_source(&scene, NULL, ROLE_CHALLENGER, MIB * 7 / 4);
    assert_true(scene_stops(&scene, origin, STOP_BEATEN));
    origin->speed.last = 3 * MIB;
    assert_true(scene_stops(&scene, follower, STOP_BEATEN));
    assert_non_null(scene_action(&scene, ACTION_TAKE_LEAD));
}

RUN_TESTS(
    cmocka_unit_test(an_untried_holder_challenges_the_origin_and_a_slower_one_does_not),
    cmocka_unit_test(a_part_is_not_taken_from_a_peer_if_the_origin_cannot_skip_it),
    cmocka_unit_test(a_peer_that_has_overtaken_the_origin_has_won),
    cmocka_unit_test(a_peer_loses_to_a_quicker_origin_but_not_before_tcp_is_up_to_speed),
    cmocka_unit_test(a_peer_that_is_nearly_as_quick_as_the_origin_wins),
    cmocka_unit_test(the_origin_is_stopped_as_soon_as_a_better_ranked_peer_has_answered),
    cmocka_unit_test(an_origin_and_a_follower_that_meet_by_chance_come_to_one),
    cmocka_unit_test(of_two_fetches_of_the_same_bytes_the_one_behind_is_stopped),
    cmocka_unit_test(the_fetcher_keeps_the_lead_from_a_better_ranked_newcomer),
    cmocka_unit_test(the_origin_is_held_back_for_a_while_for_a_peer_that_repeats_the_prefix),
    cmocka_unit_test(a_challenger_that_stalls_is_set_aside),
    cmocka_unit_test(the_origin_challenges_only_if_it_promises_to_finish_a_quarter_sooner),
    cmocka_unit_test(the_origin_does_not_challenge_in_a_pause_or_for_little_gain_or_a_slow_client),
    cmocka_unit_test(one_slow_sample_counts_only_if_the_fall_is_steep),
    cmocka_unit_test(where_the_uplink_counts_a_peer_keeps_the_download_while_it_delivers),
    cmocka_unit_test(holders_that_share_a_download_are_judged_together),
    cmocka_unit_test(
        an_untried_holder_is_tried_before_the_origin_and_a_defeat_gives_the_origin_its_turn),
    cmocka_unit_test(a_holder_known_to_be_much_quicker_challenges_another),
    cmocka_unit_test(a_peer_replaces_another_only_if_it_has_kept_its_promise),
    cmocka_unit_test(the_origin_is_kept_only_if_it_has_kept_its_promise),
    cmocka_unit_test(an_origin_that_began_at_byte_0_wins_only_once_it_has_caught_up),
    cmocka_unit_test(
        a_quicker_origin_with_another_validator_is_started_over_on_while_the_peer_goes_on),
    cmocka_unit_test(an_origin_that_has_not_answered_is_let_go_when_the_peers_recover),
    cmocka_unit_test(behind_a_fetcher_only_the_deputy_tries_the_origin_until_seconds_have_passed),
    cmocka_unit_test(a_deputy_must_be_twice_as_fast_and_then_takes_the_lead))
