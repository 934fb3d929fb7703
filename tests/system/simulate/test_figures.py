"""What a replay counts."""

import pytest

DAY = 86400
WORKLOADS = ["coherency", "two-tier-1", "two-tier-2"]


def test_own_copies_and_peers_copies_are_told_apart(simulator, log):
    log.add(1, "/a", 100000)
    log.add(1, "/a", 100000)
    log.add(2, "/a", 100000)
    log.add(2, "/b", 700000)
    figures = simulator.figures(log.write(), "--nodes", 2)
    assert (figures["hit_rate"], figures["local_hit_rate"]) == (0.5, 0.25)
    assert (figures["byte_hit_rate"], figures["uplink_bytes"]) == (0.2, 800000)
    assert figures["origin_requests"] == 2
    assert 0 < figures["overhead_bytes_per_request"] * 4 < 10000, "bodies are no overhead"


@pytest.mark.parametrize("nodes", [1, 3, 8])
def test_unlimited_caches_come_close_to_a_central_one_and_never_beat_it(simulator, log, nodes):
    visits = log.add_crowd()
    central = 1 - len({number for _, number in visits}) / len(visits)
    figures = simulator.figures(log.write(), "--nodes", nodes, "--no-expiry")
    assert figures["central_hit_rate"] == pytest.approx(central)
    assert central - 0.01 <= figures["hit_rate"] <= figures["central_hit_rate"]
    assert figures["failed_requests"] == 0


def test_agents_that_share_nothing_hit_only_what_each_client_had(simulator, log):
    visits = log.add_crowd()
    figures = simulator.figures(log.write(), "--nodes", 8, "--no-expiry",
                                "--set", "never-share=server.example")
    assert figures["hit_rate"] == pytest.approx(1 - len(set(visits)) / len(visits))


def test_smaller_caches_hit_less(simulator, log):
    log.add_crowd()
    rates = [simulator.figures(log.write(), "--nodes", 4, "--cache-size", size)["hit_rate"]
             for size in ["0", "40K", "random:100K-200K", "unlimited"]]
    assert rates[0] < rates[1] < rates[2] < rates[3]


def test_a_changed_size_is_served_stale_until_a_check_fetches_it_again(simulator, log):
    log.add(1, "/a.gif", 1000)
    log.add(1, "/a.gif", 2000)
    log.add(1, "/a.gif", 2000, after=60 * DAY)
    figures = simulator.figures(log.write(), "--nodes", 1)
    assert figures["stale_rate"] == pytest.approx(1 / 3)
    assert (figures["origin_redownloads"], figures["conditional_redownloads"]) == (1, 1)
    assert figures["uplink_bytes"] == 3000
    assert figures["avoidable_stale_answers"] == 0


def test_invalidation_prevents_stale_answers_once_a_change_is_known(simulator, log):
    log.add(1, "/a.gif", 1000)
    log.add(2, "/a.gif", 1000)
    log.add(2, "/a.gif", 1000, after=3700)
    log.add(1, "/a.gif", 1000, after=1800)
    log.add(2, "/a.gif", 2000, after=5500)
    log.add(1, "/a.gif", 2000)
    plain, told = simulator.figures(log.write(), "--nodes", 2, "--set", "lifetime-image=1h",
                                    "--set", "lifetime-step=1h",
                                    "--compare", "coherency=ttl,aggressive")
    assert (plain["avoidable_stale_answers"], told["avoidable_stale_answers"]) == (1, 0)


def test_a_copy_that_the_origin_confirms_is_a_hit(simulator, log):
    log.add(1, "/a.gif")
    log.add(1, "/a.gif", after=60 * DAY)
    figures = simulator.figures(log.write(), "--nodes", 1)
    assert (figures["hit_rate"], figures["origin_requests"]) == (0.5, 2)
    assert figures["origin_redownloads"] == 0


def test_a_slightly_different_size_in_a_squid_log_is_no_change(simulator, log):
    log.add(1, "/a.gif", 1000)
    log.add(1, "/a.gif", 1009)
    assert simulator.figures(log.write("squid"))["stale_rate"] == 0
    assert simulator.figures(log.write("common"))["stale_rate"] == 0.5


def test_a_logged_page_with_a_files_name_is_not_taken_for_a_portal(simulator, log):
    log.add(1, "/report.xyz")
    log.add(2, "/report.xyz")
    log.path.write_text(log.text("squid").replace("image/gif", "text/html"))
    assert simulator.figures(log.path)["hit_rate"] == 0.5


def test_queries_are_cached_only_with_no_expiry_and_then_at_their_first_size(simulator, log):
    log.add(1, "/search?q", 1000)
    log.add(2, "/search?q", 5000, after=400 * DAY)
    assert simulator.figures(log.write(), "--nodes", 2)["hit_rate"] == 0
    figures = simulator.figures(log.path, "--nodes", 2, "--no-expiry")
    assert (figures["hit_rate"], figures["stale_rate"]) == (0.5, 0)
    assert (figures["origin_requests"], figures["requested_bytes"]) == (1, 2000)


def test_later_clients_and_later_requests_can_be_left_out(simulator, log):
    for client in [1, 2, 3, 4, 5, 1]:
        log.add(client, "/a")
    assert simulator.figures(log.write(), "--nodes", 2, "--clients-per-node", 2)["requests"] == 5
    assert simulator.figures(log.path, "--requests", 3)["requests"] == 3


@pytest.mark.parametrize("workload", WORKLOADS)
def test_a_workload_depends_on_its_seed_alone(simulator, workload):
    first, again, other = (
        simulator.figures("--workload", workload, "--requests", 500, "--nodes", 6, "--seed", seed)
        for seed in [7, 7, 8])
    assert first == again
    assert first["requested_bytes"] != other["requested_bytes"]
    assert (first["requests"], first["failed_requests"]) == (500, 0)
    assert 0 < first["local_hit_rate"] < first["hit_rate"] <= first["central_hit_rate"]


def test_the_coherency_workload_needs_queries_of_several_hops(simulator):
    near, far = simulator.figures("--workload", "coherency", "--requests", 1500,
                                  "--sweep", "query-ttl=1,8")
    assert near["hit_rate"] < far["hit_rate"]
    assert far["hit_rate"] == pytest.approx(far["central_hit_rate"], abs=0.01)
