"""One copy per room, even while it is still arriving, and whatever happens to its fetcher."""

import pytest

from lab import KIB, MBIT, MIB, in_parallel, wait_until
from lab.apt import AptClient, AptRepository, typical_sizes
from lab.room import (AWKWARD_ORIGINS, ORIGIN_KINDS, assert_intact, finish_all, finish_others,
                      hold_half_way, start_all, upgrade_all, wait_for_one_fetcher)

ROOM = 8
SIZE = 8 * MIB
# What is fetched twice grows with the time that agents take to agree. So the uplink is slower than
# in the benchmark, as sanitised agents are, and the tests that count bytes run alone.
UPLINK = 16 * MBIT
pytestmark = pytest.mark.xdist_group("heavy")


@pytest.mark.alone
@pytest.mark.parametrize("count, delay", [(ROOM, 0), (ROOM, 0.04), (30, 0)])
def test_a_room_that_asks_at_once_pulls_one_copy(make_lab, count, delay):
    lab = make_lab(rate=UPLINK if count == ROOM else UPLINK // 2, delay=delay)
    agents = lab.agents(count)
    file = lab.origin.add("/file", 10 * MIB)
    assert_intact(file, *finish_all(start_all(agents, file.url)))
    assert lab.uplink.bytes <= 1.1 * file.size
    served = [status["bytes"]["served"] for status in in_parallel(lambda a: a.status(), agents)]
    assert sum(served) >= (count - 1.1) * file.size
    if count > ROOM:
        assert max(served) < sum(served) / 2, "one desktop uploaded to most of the room"


@pytest.mark.alone
@pytest.mark.parametrize("kind", AWKWARD_ORIGINS)
def test_a_room_pulls_one_copy_from_an_origin_with(make_lab, kind):
    lab = make_lab(rate=UPLINK)
    agents = lab.agents(4)
    file = lab.origin.add("/file", SIZE, **AWKWARD_ORIGINS[kind])
    assert_intact(file, *finish_all(start_all(agents, file.url)))
    assert lab.uplink.bytes <= 1.1 * file.size


@pytest.mark.alone
def test_a_late_joiner_gets_what_has_arrived_from_the_lan_and_then_follows(lab):
    fetcher, joiner = lab.agents(2)
    file = lab.origin.add("/file", 2 * SIZE)
    gate = file.gate(12 * MIB)
    first = fetcher.download(file.url)
    first.wait_received(11 * MIB)
    late = joiner.download(file.url)
    late.wait_received(11 * MIB)
    gate.release()
    assert_intact(file, first.wait(), late.wait())
    assert lab.uplink.bytes <= 1.1 * file.size


MISHAPS = {
    "is killed": lambda fetcher, file: fetcher.kill(),
    "freezes": lambda fetcher, file: fetcher.freeze(),
    "is unplugged": lambda fetcher, file: fetcher.host.unplug(),
    "pauses": lambda fetcher, file: fetcher.command("pause"),
    "stalls": lambda fetcher, file: None,  # Its response stays at the gate.
    "crawls": lambda fetcher, file: (fetcher.host.limit_rate(MBIT // 4), file.gates[-1].release()),
}


@pytest.mark.alone
@pytest.mark.parametrize("mishap", MISHAPS)
def test_one_follower_resumes_for_the_room_when_the_fetcher(make_lab, mishap):
    lab = make_lab(rate=24 * MBIT)
    file = lab.origin.add("/file", SIZE)
    fetcher, downloads = hold_half_way(file, lab.agents(ROOM))
    MISHAPS[mishap](fetcher, file)
    assert_intact(file, *finish_others(downloads, fetcher))
    assert lab.uplink.bytes <= 1.2 * file.size
    downloads[fetcher].cancel()


@pytest.mark.alone
@pytest.mark.parametrize("kind", AWKWARD_ORIGINS)
def test_the_room_outlives_its_fetcher_with_an_origin_that_has(make_lab, kind):
    lab = make_lab(rate=UPLINK)
    file = lab.origin.add("/file", SIZE, **AWKWARD_ORIGINS[kind])
    fetcher, downloads = hold_half_way(file, lab.agents(4))
    fetcher.kill()
    assert_intact(file, *finish_others(downloads, fetcher))
    # The half that had arrived, and one whole copy, since such an origin cannot resume.
    assert lab.uplink.bytes <= 1.75 * file.size


@pytest.mark.parametrize("kind", ORIGIN_KINDS)
def test_nobody_gets_a_mixed_body_when_the_object_changes_under_a_dead_fetcher(lab, kind):
    file = lab.origin.add("/file", 4 * MIB, **ORIGIN_KINDS[kind])
    agents = lab.agents(4)
    fetcher, downloads = hold_half_way(file, agents)
    old = file.body
    file.change()
    fetcher.kill()
    for response in finish_others(downloads, fetcher):
        assert response.exit_code != 0
        assert response.sha256 == old.sha256_of_first(response.size)
    agents.remove(fetcher)
    assert_intact(file, *finish_all(start_all(agents, file.url)))


def test_the_fill_goes_on_for_the_others_when_the_fetchers_client_leaves(lab):
    file = lab.origin.add("/file", SIZE, ranges=False)
    fetcher, downloads = hold_half_way(file, lab.agents(4))
    gate = file.gates[-1]
    downloads[fetcher].cancel()
    fetcher.status()  # By its answer the agent has seen the client go.
    gate.release()
    assert_intact(file, *finish_others(downloads, fetcher))
    assert not gate.held[-1].aborted


def test_the_origin_is_dropped_when_every_client_in_the_room_leaves(lab):
    file = lab.origin.add("/file", 256 * MIB)
    downloads = start_all(lab.agents(4), file.url)
    for download in downloads:
        download.wait_received(MIB)
    for download in downloads:
        download.cancel()
    wait_until(lambda: all(request.aborted for request in file.requests), "every fetch to end")


def test_a_client_that_stops_reading_holds_up_nobody_else(make_lab):
    lab = make_lab(rate=160 * MBIT)
    agents = lab.agents(4)
    file = lab.origin.add("/file", 32 * MIB)
    downloads = dict(zip(agents, start_all(agents, file.url)))
    for download in downloads.values():
        download.wait_received(MIB)
    fetcher = wait_for_one_fetcher(file, agents)
    downloads[fetcher].pause()
    assert_intact(file, *finish_others(downloads, fetcher))
    assert_intact(file, downloads[fetcher].wait())


@pytest.mark.alone
def test_followers_are_fed_again_when_the_peer_between_them_and_the_fetcher_dies(make_lab):
    lab = make_lab(rate=24 * MBIT)
    agents = lab.agents(ROOM, max_uploads=2)
    file = lab.origin.add("/file", SIZE)
    downloads = dict(zip(agents, start_all(agents, file.url)))
    for download in downloads.values():
        download.wait_received(SIZE // 4)
    fetcher = wait_for_one_fetcher(file, agents)
    relay = max((agent for agent in agents if agent is not fetcher),
                key=lambda agent: agent.ask(command="status")["transfers"]["uploads"])
    assert downloads[relay].running
    relay.kill()
    assert_intact(file, *finish_others(downloads, relay))
    assert lab.uplink.bytes <= 1.2 * file.size


def test_many_files_asked_for_in_opposite_orders_all_arrive(lab):
    agents = lab.agents(4)
    files = [lab.origin.add(f"/file{index}", 512 * KIB) for index in range(8)]
    downloads = [(file, agent.download(file.url))
                 for pair in zip(files, reversed(files))
                 for agent, file in zip(agents, 2 * pair)]
    for file, download in downloads:
        assert_intact(file, download.wait())


def test_uncacheable_responses_are_fetched_side_by_side_by_everyone(lab):
    agents = lab.agents(3)
    file = lab.origin.add("/live", 64 * KIB, cache_control="no-store")
    gate = file.gate(KIB)
    downloads = start_all(2 * agents, file.url)
    gate.wait_reached(6)
    gate.release()
    assert_intact(file, *finish_all(downloads))
    assert [agent.status()["bytes"]["served"] for agent in agents] == [0, 0, 0]


def test_desktops_that_ask_for_different_variants_at_once_each_get_their_own(lab):
    agents = lab.agents(4)
    variants = {language: lab.origin.add(f"/{language}", 2 * MIB,
                                         headers={"Vary": "Accept-Language", "ETag": '"same"'})
                for language in ("en", "fr")}
    url = lab.origin.handle(
        "/film", lambda exchange: exchange.serve(variants[exchange.headers["Accept-Language"]]))
    downloads = [(variants[language], agent.download(url, headers={"Accept-Language": language}))
                 for agent, language in zip(agents, 2 * list(variants))]
    for variant, download in downloads:
        assert_intact(variant, download.wait())


@pytest.mark.alone
def test_requests_on_one_desktop_count_as_one_in_the_room(make_lab):
    lab = make_lab(rate=24 * MBIT)
    agents = lab.agents(3)
    file = lab.origin.add("/file", SIZE)
    assert_intact(file, *finish_all(start_all(3 * agents, file.url)))
    assert lab.uplink.bytes <= 1.1 * file.size
    assert sum(agent.status()["bytes"]["served"] for agent in agents) <= 2.5 * file.size


@pytest.mark.alone
def test_a_room_running_apt_pulls_one_copy_of_the_packages(make_lab):
    lab = make_lab(rate=16 * MBIT)
    repository = AptRepository(lab.workspace.directory("mirror"), typical_sizes(50, 16 * MIB))
    url = lab.origin.add_directory("/debian", repository.directory)
    clients = [AptClient(agent.host, lab.workspace.directory("apt"), url, agent.proxy)
               for agent in lab.agents(ROOM)]
    in_parallel(AptClient.update, clients)
    before = lab.uplink.bytes
    upgrade_all(clients, repository, spread=2)
    assert lab.uplink.bytes - before <= 1.15 * repository.size


def test_a_follower_that_cannot_fetch_is_not_the_one_that_the_room_waits_for(lab):
    fetcher, anonymous, follower = lab.agents(3)
    anonymous.command("anonymous", "on")
    file = lab.origin.add("/file", SIZE)
    gate = file.gate(SIZE // 2)
    downloads = []
    for agent in fetcher, anonymous, follower:
        downloads.append(agent.download(file.url))
        downloads[-1].wait_received(SIZE // 4)
        gate.wait_reached()
        gate.admit_others()
    assert_intact(file, downloads[-1].wait())
    gate.release()
    downloads[1].cancel()
    assert_intact(file, downloads[0].wait())
