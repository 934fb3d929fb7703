"""What a direct download would have finished, the agent finishes, whatever its other sources do."""

from typing import Any

import pytest

from lab import MBIT, MIB, Agent, Body, Download, Lab, Resource, wait_until
from lab.room import AWKWARD_ORIGINS, assert_intact, desktop_of, hold, hold_range
from lab.signing import SignedFile
from lab.slow_disk import SlowDisk

SIZE = 12 * MIB
LARGE = 32 * MIB  # More than the sockets and an agent's memory hold of one download.
FOLLOW = {"options": ["--location"]}
each_farm = pytest.mark.parametrize("farm", ["client", "connection"])
each_name = pytest.mark.parametrize("name", ["digest", "plain URL"])


def start_from_holder(file: Resource, holder: Agent, asker: Agent, url: str = "",
                      **options: Any) -> Download:
    """A download that the holder has won from the origin, and has fed for a sixth of the way."""
    desktop_of(holder).limit_rate(50 * MBIT)
    file.delay = 0.2
    download = asker.download(url or file.url, **options)
    download.wait_received(file.size // 6)
    wait_until(lambda: asker.ask(command="status")["bytes"]["peer"], "the holder to feed it")
    return download


def add_large(lab: Lab, name: str) -> Resource:
    body = Body(LARGE, "layer")
    path = f"/v2/library/tool/blobs/sha256:{body.sha256}" if name == "digest" else "/file"
    return lab.origin.add(path, body)


def leave_half(file: Resource, agent: Agent, url: str = "") -> None:
    """Have the agent's user cancel a download of the file half way."""
    gate = file.gate(file.size // 2, times=1)
    download = agent.download(url or file.url)
    download.wait_received(file.size // 2)
    download.cancel()
    wait_until(lambda: gate.held and gate.held[0].aborted, "the origin to be hung up on")
    agent.wait_stored()


@each_farm
@pytest.mark.parametrize("end", [Agent.stop, Agent.kill, Agent.freeze], ids=lambda f: f.__name__)
def test_a_farm_completes_a_download_whose_holder_goes(lab, farm, end):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE, farm=farm)
    hold(file, holder)
    download = start_from_holder(file, holder, asker)
    end(holder)
    assert_intact(file, download.wait())
    assert asker.status()["bytes"]["origin"] > 0


@each_farm
def test_a_farm_completes_a_file_that_a_neighbour_cancelled_half_way(lab, farm):
    neighbour, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE, farm=farm)
    leave_half(file, neighbour)
    file.delay = 0.2
    assert_intact(file, asker.get(file.url))


def test_a_farm_completes_that_file_when_only_the_first_request_reaches_the_neighbours_server(lab):
    neighbour, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE)
    leave_half(file, neighbour)
    file.delay = 0.2

    def answer(exchange):
        file.farm = "connection" if len(file.requests) > 1 else None
        exchange.serve(file)

    lab.origin.handle("/file", answer)
    assert_intact(file, asker.get(file.url))


@each_farm
def test_a_farm_supplies_the_rest_when_the_holder_slows_down(lab, farm):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE, farm=farm)
    hold(file, holder)
    download = start_from_holder(file, holder, asker)
    holder.host.limit_rate(2 * MBIT)
    rest = SIZE - download.received
    assert_intact(file, download.wait())
    assert asker.status()["bytes"]["origin"] >= rest - MIB > 0


def test_a_farm_that_has_other_bytes_is_never_spliced_in(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE, farm="client")
    hold(file, holder)
    old = file.body
    file.change()
    download = start_from_holder(file, holder, asker)
    holder.kill()
    response = download.wait()
    assert response.exit_code != 0
    assert response.sha256 == old.sha256_of_first(response.size)


@each_name
def test_one_slow_read_costs_neither_the_download_nor_the_copy(make_lab, name):
    lab = make_lab(rate=None)
    disk = SlowDisk(lab.workspace.directory("disk"), 1.5)
    agent = lab.desktop().agent(env=disk.env)
    file = add_large(lab, name)
    hold(file, agent)
    download = agent.download(file.url, options=["--limit-rate", "16M"])
    download.wait_received(MIB)
    disk.delay_next_read()
    assert_intact(file, download.wait())
    assert disk.has_delayed
    agent.wait_stored()
    lab.origin.close()
    assert_intact(file, agent.restart().get(file.url))


@each_name
def test_one_slow_read_on_the_holder_costs_neither_the_download_nor_its_copy(make_lab, name):
    lab = make_lab(rate=100 * MBIT)
    disk = SlowDisk(lab.workspace.directory("disk"), 1.5)
    holder = lab.desktop().agent(env=disk.env)
    file = add_large(lab, name)
    hold(file, holder)
    asker = lab.desktop().agent(peer=holder.host.address)
    asker.wait_for_peers(1)
    file.delay = 0.2
    download = asker.download(file.url, options=["--limit-rate", "16M"])
    download.wait_received(MIB)
    disk.delay_next_read()
    assert_intact(file, download.wait())
    assert disk.has_delayed
    lab.origin.close()
    assert_intact(file, holder.get(file.url))


@each_name
def test_a_file_larger_than_the_cache_outlasts_a_pause_in_which_a_neighbour_finishes(
        make_lab, name):
    lab = make_lab(rate=160 * MBIT)
    agent, neighbour = lab.agents(2, cache_size="16M")
    file = add_large(lab, name)
    gate = file.gate(MIB, times=1)
    paused = agent.download(file.url)
    paused.wait_received(MIB // 2)
    other = neighbour.download(file.url)
    other.wait_received(MIB // 2)
    paused.pause()
    gate.release()
    assert_intact(file, other.wait())
    assert_intact(file, paused.wait())


@pytest.mark.parametrize("farm", [None, "client"])
def test_a_download_outlives_its_holder_after_its_url_has_expired(lab, farm):
    holder, asker = lab.agents(2)
    signed = SignedFile(lab.origin, "/file", SIZE, farm=farm)
    url = signed.sign()
    assert_intact(signed.file, holder.get(url))
    holder.wait_stored()
    download = start_from_holder(signed.file, holder, asker, url)
    download.wait_received(2 * SIZE // 3)
    signed.expire()
    holder.kill()
    assert_intact(signed.file, download.wait())


def test_a_neighbours_first_half_does_not_use_up_a_url_that_works_once(lab):
    neighbour, asker = lab.agents(2)
    signed = SignedFile(lab.origin, "/file", SIZE, once=True)
    url = signed.sign()
    leave_half(signed.file, neighbour, url)
    signed.file.delay = 0.2
    assert_intact(signed.file, asker.get(url))


@pytest.mark.parametrize("kind", AWKWARD_ORIGINS)
def test_a_neighbours_first_half_costs_no_more_than_direct_from_an_origin_with(lab, kind):
    neighbour, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE)
    hold_range(file, neighbour, 0, SIZE // 2)
    vars(file).update(AWKWARD_ORIGINS[kind], delay=0.2)
    before = lab.uplink.bytes
    assert_intact(file, asker.get(file.url))
    assert lab.uplink.bytes - before <= 1.1 * SIZE


@pytest.mark.parametrize("once", [False, True], ids=["lasting", "good once"])
def test_a_digest_url_that_redirects_outlives_its_holder(lab, once):
    holder, asker = lab.agents(2)
    signed = SignedFile(lab.origin, "/storage/layer", SIZE, once=once)
    url = signed.behind_digest_url()
    assert_intact(signed.file, holder.get(url, **FOLLOW))
    holder.wait_stored()
    download = start_from_holder(signed.file, holder, asker, url, **FOLLOW)
    holder.kill()
    assert_intact(signed.file, download.wait())


def test_a_url_that_works_once_outlives_its_holder_though_its_origin_is_slow_to_answer(lab):
    holder, asker = lab.agents(2)
    signed = SignedFile(lab.origin, "/file", SIZE, once=True)
    url = signed.sign()
    assert_intact(signed.file, holder.get(url))
    holder.wait_stored()
    holder.host.limit_rate(16 * MBIT)
    signed.file.answering.clear()
    holder.freeze()
    download = asker.download(url)
    wait_until(lambda: len(signed.file.requests) == 2, "the one request that is admitted")
    holder.thaw()
    download.wait_received(3 * MIB)
    holder.kill()
    signed.file.answering.set()
    assert_intact(signed.file, download.wait())
