"""Several holders share the work, and serving peers has limits."""

import time

import pytest

from lab import KIB, MBIT, MIB, wait_until
from lab.room import assert_intact, finish_all, hold, start_all


@pytest.fixture
def lab(make_lab):
    return make_lab(rate=None)


def served(agents):
    return [agent.status()["bytes"]["served"] for agent in agents]


def served_during_download(lab, rates):
    """The share of a large file that each holder sends, when their links have these rates."""
    *holders, asker = lab.agents(len(rates) + 1)
    file = lab.origin.add("/large", 24 * MIB)
    hold(file, *holders)
    for holder, rate in zip(holders, rates):
        holder.host.limit_rate(rate)
    before = served(holders)
    assert_intact(file, asker.get(file.url, headers={"Cache-Control": "only-if-cached"}))
    return [(now - earlier) / file.size for earlier, now in zip(before, served(holders))]


def test_a_large_object_comes_from_several_holders_at_once(lab):
    shares = served_during_download(lab, [24 * MBIT] * 3)
    assert min(shares) > 0.1
    assert sum(shares) < 1.2


def test_a_faster_holder_sends_more(lab):
    slow, fast = served_during_download(lab, [12 * MBIT, 48 * MBIT])
    assert 0 < slow < fast / 2


def test_a_busy_holder_is_passed_over(lab):
    busy, free, occupier, asker = lab.agents(4, max_uploads=1)
    large, wanted = lab.origin.add("/large", 16 * MIB), lab.origin.add("/wanted", MIB)
    hold(large, busy)
    hold(wanted, busy, free)
    lab.uplink.down()
    occupier.host.limit_rate(2 * MBIT)
    occupation = occupier.download(large.url)
    occupation.wait_received(1)
    assert_intact(wanted, asker.get(wanted.url))
    assert served([free]) == [wanted.size]
    assert occupation.running
    occupation.cancel()


def test_a_holder_keeps_to_max_uploads_and_everyone_is_still_served(lab):
    holder, *askers = lab.agents(6, max_uploads=2)
    file = lab.origin.add("/file", 4 * MIB)
    hold(file, holder)
    file.rate = 512 * KIB
    holder.host.limit_rate(32 * MBIT)
    downloads = start_all(askers, file.url)
    uploads = []

    def finished():
        uploads.append(holder.status()["transfers"]["uploads"])
        return not any(download.running for download in downloads)

    wait_until(finished, "the downloads to end")
    assert_intact(file, *finish_all(downloads))
    assert 1 <= max(uploads) <= 2


def test_upload_limit_bounds_the_sum_of_all_uploads(lab):
    holder, *askers = lab.agents(3, upload_limit="1M")
    files = [lab.origin.add(f"/file{index}", 2 * MIB) for index in range(2)]
    for file in files:
        hold(file, holder)
    lab.uplink.down()
    started = time.monotonic()
    downloads = [asker.download(file.url) for asker, file in zip(askers, files)]
    for file, download in zip(files, downloads):
        assert_intact(file, download.wait())
    # A busy machine only makes this truer. The benchmark shows that the limit is also reached.
    assert 4 * MIB / (time.monotonic() - started) <= 1.1 * MIB


def test_the_users_own_requests_are_not_held_to_upload_limit(lab):
    holder, asker = lab.agents(2, upload_limit="256K")
    file = lab.origin.add("/file", 16 * MIB)
    hold(file, holder)
    asker.command("anonymous", "on")
    upload = asker.download(file.url)
    upload.wait_received(1)
    cold = lab.origin.add("/cold", 16 * MIB)
    assert_intact(file, holder.get(file.url))
    assert_intact(cold, holder.get(cold.url))
    assert upload.running and upload.received < file.size / 2
    upload.cancel()
