"""The origin and the LAN race to the last byte, and a change of source never damages a body."""

import pytest

from lab import KIB, MBIT, MIB, wait_until
from lab.room import AWKWARD_ORIGINS, ORIGIN_KINDS, assert_intact, hold

SIZE = 8 * MIB


@pytest.fixture
def lab(make_lab):
    return make_lab(rate=None)


def start_from_peer(lab, **options):
    """A download that a peer is feeding, some way in. The origin answers once `file.answering`."""
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE, **options)
    hold(file, holder)
    holder.host.limit_rate(16 * MBIT)
    file.answering.clear()
    download = asker.download(file.url)
    download.wait_received(MIB)
    return file, holder, asker, download


def test_a_peer_wins_against_a_silent_origin_and_the_origin_is_hung_up_on(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    file.gate(0)
    assert_intact(file, asker.get(file.url))
    wait_until(lambda: all(request.aborted for request in file.requests[1:]),
               "the losing fetch to be cancelled")


def test_a_peer_supplies_a_file_when_the_uplink_is_dead(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    lab.uplink.down()
    response = asker.get(file.url)
    assert_intact(file, response)
    assert response.source == "peer"


def test_a_peer_supplies_a_file_when_the_origin_refuses_connections(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    lab.origin.close()
    assert_intact(file, asker.get(file.url))


def test_the_origin_wins_against_a_frozen_holder(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    holder.freeze()
    assert_intact(file, asker.get(file.url))
    status = asker.status()
    assert status["bytes"]["origin"] == file.size
    assert len(status["peers"]) == 1, "the download waited until the holder was given up"


def test_a_download_moves_from_the_origin_to_a_peer_that_answers_late(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE)
    hold(file, holder)
    file.rate = 256 * KIB
    holder.freeze()
    download = asker.download(file.url)
    download.wait_received(16 * KIB)
    holder.thaw()
    assert_intact(file, download.wait())
    delivered = asker.status()["bytes"]
    assert delivered["origin"] >= 16 * KIB and delivered["peer"] >= SIZE // 2
    assert delivered["origin"] + delivered["peer"] == SIZE
    wait_until(lambda: file.requests[1].aborted, "the origin fetch to be cancelled")


def test_a_download_does_not_move_to_a_peer_that_holds_an_older_version(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", 2 * MIB)
    hold(file, holder)
    file.change()
    file.rate = MIB
    holder.freeze()
    download = asker.download(file.url)
    download.wait_received(16 * KIB)
    holder.thaw()
    assert_intact(file, download.wait())


MISHAPS = {
    "is killed": lambda holder: holder.kill(),
    "stops": lambda holder: holder.stop(),
    "freezes": lambda holder: holder.freeze(),
    "is unplugged": lambda holder: holder.host.unplug(),
    "crawls": lambda holder: holder.host.limit_rate(MBIT // 4),
    "pauses": lambda holder: holder.command("pause"),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_the_origin_sends_just_the_rest_when_the_peer(lab, mishap):
    file, holder, asker, download = start_from_peer(lab)
    MISHAPS[mishap](holder)
    file.answering.set()
    assert_intact(file, download.wait())
    assert file.requests[-1].status == 206
    assert 0 < asker.status()["bytes"]["origin"] <= SIZE - MIB


@pytest.mark.parametrize("kind", AWKWARD_ORIGINS)
def test_a_download_outlives_its_peer_with_an_origin_that_cannot_resume(lab, kind):
    file, holder, asker, download = start_from_peer(lab, **ORIGIN_KINDS[kind])
    holder.kill()
    file.answering.set()
    assert_intact(file, download.wait())
    asker.wait_stored()
    assert_intact(file, asker.get(file.url))


@pytest.mark.parametrize("kind", ORIGIN_KINDS)
def test_the_client_is_cut_off_when_the_peer_dies_and_the_object_has_changed(lab, kind):
    file, holder, asker, download = start_from_peer(lab, **ORIGIN_KINDS[kind])
    old = file.body
    file.change()
    holder.kill()
    file.answering.set()
    response = download.wait()
    assert response.exit_code != 0 and response.size < SIZE
    assert response.sha256 == old.sha256_of_first(response.size)
    assert_intact(file, asker.get(file.url))


def test_another_holder_takes_over_when_the_peer_dies_and_the_uplink_is_dead(lab):
    *holders, asker = lab.agents(3)
    file = lab.origin.add("/file", 4 * MIB)
    hold(file, *holders)
    lab.uplink.down()
    before = {holder: holder.status()["bytes"]["served"] for holder in holders}
    asker.host.limit_rate(16 * MBIT)
    download = asker.download(file.url)
    download.wait_received(256 * KIB)
    max(holders, key=lambda holder: holder.status()["bytes"]["served"] - before[holder]).kill()
    assert_intact(file, download.wait())


def test_a_client_that_leaves_frees_the_peers_upload(lab):
    _, holder, asker, download = start_from_peer(lab)
    download.cancel()
    wait_until(lambda: holder.status()["transfers"]["uploads"] == 0, "the upload to end")
    assert asker.status()["transfers"]["downloads"] == 0
