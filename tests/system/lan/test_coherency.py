"""Copies across the LAN keep in step with the origin, and agents know how many there are."""

import json
import time

import pytest

from lab import KIB, MIB, wait_until
from lab.room import assert_intact, hold

REVALIDATE = {"Cache-Control": "max-age=0"}


def facts(agent, file):
    return json.loads(agent.command("status", file.url, "--json").stdout)["object"]


def wait_for_replicas(agents, file, count):
    for agent in agents:
        wait_until(lambda: facts(agent, file)["replicas"] == count,
                   f"{agent} to count {count} replica(s)")


@pytest.mark.parametrize("coherency", ["conservative", "aggressive", None])
def test_a_new_version_seen_by_one_desktop_is_served_by_all(lab, coherency):
    first, *others = agents = lab.agents(4, coherency=coherency)
    file = lab.origin.add("/file", MIB)
    hold(file, *agents)
    wait_for_replicas(agents, file, 4)
    file.change()
    assert_intact(file, first.get(file.url, headers=REVALIDATE))
    before = lab.uplink.bytes
    # The news left before the body did, so there is nothing to wait for.
    for agent in others:
        assert_intact(file, agent.get(file.url))
    assert lab.uplink.bytes - before < file.size


def test_a_new_version_seen_with_a_cookie_outdates_the_other_copies(lab):
    first, second = agents = lab.agents(2)
    file = lab.origin.add("/file", 10 * KIB)
    hold(file, *agents)
    wait_for_replicas(agents, file, 2)
    file.change()
    assert_intact(file, first.get(file.url, headers=REVALIDATE | {"Cookie": "seen=1"}))
    wait_until(lambda: second.get(file.url).sha256 == file.sha256, "the new version")


def test_under_plain_ttl_a_copy_lasts_its_lifetime(lab):
    first, second = agents = lab.agents(2, coherency="ttl")
    file = lab.origin.add("/file", KIB)
    hold(file, *agents)
    old = file.sha256
    file.change()
    assert_intact(file, first.get(file.url, headers=REVALIDATE))
    assert second.get(file.url).sha256 == old


def test_a_304_to_one_desktop_makes_every_copy_fresh(lab):
    first, *others = agents = lab.agents(3)
    file = lab.origin.add("/file", KIB, cache_control="max-age=3")
    hold(file, *agents)
    for agent in agents:
        wait_until(lambda: not facts(agent, file)["fresh"], "the copy to expire")
    file.cache_control = "max-age=600"
    assert "fwd-status=304" in first.get(file.url).cache_status
    for agent in others:
        wait_until(lambda: facts(agent, file)["fresh"], "the copy to be refreshed")
        response = agent.get(file.url)
        assert (response.source, response.headers["Cache-Control"]) == ("local", "max-age=600")


def test_a_file_that_the_origin_has_withdrawn_is_served_by_nobody(lab):
    first, second = agents = lab.agents(2)
    file = lab.origin.add("/file", KIB)
    hold(file, *agents)
    file.status, file.cache_control = 404, "no-store"
    assert first.get(file.url, headers=REVALIDATE).status == 404
    wait_until(lambda: not facts(second, file)["fresh"], "the news to arrive")
    assert second.get(file.url).status == 404


def test_the_replica_count_follows_copies_purges_departures_and_newcomers(lab):
    watcher, *holders = agents = lab.agents(4)
    file = lab.origin.add("/file", 300 * KIB)
    for count, holder in enumerate(holders, 1):
        hold(file, holder)
        wait_for_replicas(agents, file, count)
    assert "Replicas:  3" in watcher.command("status", file.url).stdout
    assert not facts(watcher, file)["held"]
    holders[0].command("purge", file.url)
    wait_for_replicas(agents, file, 2)
    holders[1].kill()
    wait_for_replicas([watcher], file, 1)
    holders[1].start()
    wait_for_replicas(agents, file, 2)
    watcher.restart()
    wait_for_replicas([watcher], file, 2)


def test_an_evicted_copy_is_no_longer_counted(lab):
    holder, watcher = lab.agents(2, cache_size="4M")
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    wait_for_replicas([watcher], file, 1)
    for index in range(4):
        assert holder.get(lab.origin.add(f"/other{index}", MIB).url).ok
    wait_for_replicas([watcher], file, 0)


def test_a_guessed_lifetime_rises_while_the_file_stays_and_falls_when_it_changes(lab):
    [agent] = lab.agents(1, lifetime_image="1h", lifetime_step="10m")
    file = lab.origin.add("/photo", KIB, cache_control=None, content_type="image/png",
                          modified=int(time.time()) - 100 * 86400)
    hold(file, agent)
    assert (facts(agent, file)["guessed"], facts(agent, file)["lifetime"]) == (True, 3600)
    for expected in (4200, 4800):
        assert_intact(file, agent.get(file.url, headers=REVALIDATE))
        assert facts(agent.restart(), file)["lifetime"] == expected
    file.change()
    assert_intact(file, agent.get(file.url, headers=REVALIDATE))
    assert facts(agent, file)["lifetime"] == 4200
