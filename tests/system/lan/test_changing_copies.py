"""What a neighbour holds changes during a download, and the download keeps up with it."""

import pytest

from lab import MBIT, MIB, wait_for_mesh
from lab.room import assert_intact, hold, hold_range

SIZE = 8 * MIB
HALF = SIZE // 2


def test_a_neighbours_second_half_is_used_when_it_is_reached_after_half_a_minute(lab):
    neighbour, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE)
    hold_range(file, neighbour, HALF, SIZE)
    lab.uplink.limit_rate(MBIT)
    before = lab.uplink.bytes
    assert_intact(file, asker.get(file.url, timeout=120))
    assert lab.uplink.bytes - before <= 1.1 * HALF


def test_a_part_that_a_neighbour_fetches_after_we_began_is_used(lab):
    neighbour, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE, rate=MIB)
    download = asker.download(file.url)
    download.wait_received(MIB // 4)
    hold_range(file, neighbour, 3 * SIZE // 4, SIZE)
    assert download.received < 3 * SIZE // 4
    assert_intact(file, download.wait())
    assert lab.uplink.bytes <= 1.1 * SIZE


def test_a_holder_that_is_switched_on_after_we_began_supplies_the_rest(lab):
    holder, asker = lab.agents(2)[::-1]  # The later one dials, so it links as soon as it starts.
    file = lab.origin.add("/file", SIZE)
    hold(file, holder)
    holder.stop()
    lab.uplink.limit_rate(2 * MBIT)
    before = lab.uplink.bytes
    download = asker.download(file.url, timeout=60)
    download.wait_received(MIB // 4)
    wait_for_mesh([holder.start(), asker])
    assert_intact(file, download.wait())
    assert lab.uplink.bytes - before <= HALF


@pytest.mark.parametrize("change", ["purges", "restarts"])
def test_a_download_finishes_when_the_holder_of_its_second_half(lab, change):
    neighbour, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE)
    hold_range(file, neighbour, HALF, SIZE)
    neighbour.host.limit_rate(8 * MBIT)
    gate = file.gate(MIB)
    download = asker.download(file.url)
    gate.wait_reached()
    if change == "purges":
        neighbour.command("purge", file.url)
    else:
        neighbour.restart()
    gate.release()
    assert_intact(file, download.wait())
