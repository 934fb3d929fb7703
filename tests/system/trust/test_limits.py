"""A peer that sends too much is throttled, and costs the agent neither memory nor a fetch."""

import contextlib
import lzma
import os
import select
import time

import pytest

from lab import MIB, wait_until
from lab.desktop import PEER_PORT
from lab.peer import (DATA, FOUND_BY_MDNS, GET, INVALIDATE, LINES, MEMBERS, OFFER, QUERY, ROLE,
                      derive, frame, id_of, line_head, listed_address, secret_of)
from lab.room import assert_intact, hold
from system.trust import digests
from system.trust.steps import assert_from_origin, assert_shares, is_greeted, new_file_on, rejected

LINKS_PER_ADDRESS = 8
DIALS_AT_ONCE = 6
QUERY_BURST, QUERY_RATE = 2000, 500
GROWTH_MAX = 32 * MIB
LINES_ROOM = 36 * MIB  # What a full table of cache lines takes with the sanitizer's padding.


def noise():
    return os.urandom(16)


def gossip():
    return frame(LINES, lines=b"".join(line_head(noise()) for _ in range(2000)))


# A message, and how many of it make a flood.
FLOODS = {
    "queries": (lambda: frame(QUERY, guid=noise(), id=noise(), proof=noise(), ttl=8), 20_000),
    "invalidations": (lambda: frame(INVALIDATE, guid=noise(), id=noise(), ttl=8), 10_000),
    "gossip": (gossip, 60),
    "roles": (lambda: frame(ROLE, role=1), 2000),
    "requests": (lambda: frame(GET, token=noise(), transfer=noise(), sealed=noise() * 3), 10_000),
}


OVERSIZED_INDEXES = {
    "Packages": lambda: b"Package: a\n\n" * 5 * MIB,
    "Packages.xz": lambda: lzma.compress(b"a" * MIB) * 600,
}


@pytest.fixture
def agents(lab):
    """The first is the target. Freed memory is not held back, so that its peak means something."""
    return lab.agents(2, env={"ASAN_OPTIONS": "quarantine_size_mb=1"})


def send_all(peer, messages):
    """The agent is free to hang up on a flood."""
    with contextlib.suppress(ConnectionError):
        peer.socket.sendall(b"".join(messages))


def finish(peer, agent):
    """Ends the link, and waits until the agent has read all that came before."""
    with contextlib.suppress(ConnectionError):
        peer.socket.sendall(bytes(4))
        while True:
            peer.receive()
    agent.wait_for_peers(1)


def test_one_address_gets_only_so_many_links(lab, link):
    agent, crowd = lab.desktop().agent(), lab.desktop()
    peers = [link(agent, machine=crowd) for _ in range(LINKS_PER_ADDRESS)]
    assert not is_greeted(crowd, agent.host.address)
    assert is_greeted(lab.desktop(), agent.host.address)
    peers[0].close()
    wait_until(lambda: is_greeted(crowd, agent.host.address), "the freed place")


def test_silent_connections_from_one_address_are_not_all_kept(lab, closing):
    agent, crowd = lab.desktop().agent(), lab.desktop()
    for _ in range(100):
        closing(crowd.connect(agent.host.address, PEER_PORT))
    assert is_greeted(lab.desktop(), agent.host.address)
    assert len(agent.host.accepted_links()) <= LINKS_PER_ADDRESS + 1


def test_an_agent_that_hears_of_a_crowd_shakes_few_hands_at_a_time(lab, link, closing):
    agent, crowd = lab.desktop().agent(), lab.desktop()
    listener = closing(crowd.listen(crowd.address, PEER_PORT))
    address = listed_address(crowd.address, PEER_PORT)
    link(agent, flags=FOUND_BY_MDNS).send(
        MEMBERS, members=b"".join(b"\xff" * 15 + bytes([n]) + address for n in range(30)))
    unanswered = []
    for _ in range(30):
        unanswered.append(listener.accept()[0])
        if len(unanswered) == DIALS_AT_ONCE:
            assert select.select([listener], [], [], 0.2)[0] == []
            while unanswered:
                unanswered.pop().close()


@pytest.mark.parametrize("kind", FLOODS)
def test_a_flood_is_throttled_in_bounded_memory_and_others_are_still_served(lab, agents, link,
                                                                            kind):
    (target, other), (message, count) = agents, FLOODS[kind]
    peer, before = link(target), target.peak_memory
    send_all(peer, [message() for _ in range(count)])
    finish(peer, target)
    assert rejected(target, "throttled") > 0
    assert target.peak_memory - before < GROWTH_MAX + (LINES_ROOM if kind == "gossip" else 0)
    assert (lab.origin.connections, lab.dns.questions) == (0, [])
    assert_shares(lab, target, other)


def test_no_more_queries_are_passed_on_than_the_limit_allows(agents, link):
    (target, other), (message, count) = agents, FLOODS["queries"]
    peer, messages = link(target), [message() for _ in range(count)]
    started = time.monotonic()
    send_all(peer, messages)
    finish(peer, target)
    allowed = QUERY_BURST + QUERY_RATE * (time.monotonic() - started + 1)
    assert QUERY_BURST / 2 < target.status()["queries"]["forwarded"] <= allowed
    assert other.status()["queries"]["received"] <= allowed


def test_gossip_within_each_links_allowance_fills_the_table_and_no_more(lab, link):
    agent, crowd = lab.desktop().agent(), lab.desktop()
    for number in range(3):
        peer = link(agent, machine=crowd)
        send_all(peer, [gossip() for _ in range(19)])
        peer.query("http://origin.test/last")
        wait_until(lambda: agent.status()["queries"]["received"] > number, "the gossip to be read")
    assert rejected(agent, "throttled") == 0
    assert 50_000 < agent.status()["lines"] < 100_000


@pytest.mark.parametrize("name", OVERSIZED_INDEXES)
def test_an_oversized_index_reaches_its_client_and_costs_bounded_memory(lab, agents, name):
    agent, before = agents[0], agents[0].peak_memory
    index = lab.origin.add(f"/debian/dists/stable/main/binary-amd64/{name}",
                           OVERSIZED_INDEXES[name]())
    package = lab.origin.add(f"/debian/{digests.PACKAGE}", 1000)
    for file in (index, package):
        assert_intact(file, agent.get(file.url, headers=digests.APT))
    agent.wait_stored(0)
    assert agent.peak_memory - before < 4 * GROWTH_MAX


def test_a_response_with_an_oversized_head_is_kept_but_not_shared(lab, agents):
    holder, asker = agents
    file = lab.origin.add("/file", 1000, headers={"X-Padding": os.urandom(20_000).hex()})
    hold(file, holder)
    assert holder.get(file.url).source == "local"
    assert_from_origin(file, asker)


def test_large_frames_that_nobody_asked_for_are_not_kept(agents, link):
    target, _ = agents
    peer, before, filler = link(target), target.peak_memory, bytes(250_000)
    for _ in range(150):
        send_all(peer, [frame(OFFER, guid=noise(), token=noise(), sealed=filler),
                        frame(DATA, transfer=noise(), sealed=filler[:65_000]),
                        frame(INVALIDATE, guid=noise(), id=noise(), ttl=1, sealed=filler)])
    finish(peer, target)
    assert target.peak_memory - before < GROWTH_MAX


def test_a_peer_that_asks_and_never_reads_costs_bounded_memory(lab, agents, link):
    target, other = agents
    file = lab.origin.add("/file", 1, headers={f"X-{n}": "x" * 1000 for n in range(60)})
    hold(file, target)
    peer, before = link(target), target.peak_memory
    guids = [noise() for _ in range(QUERY_BURST - 100)]
    send_all(peer, [frame(QUERY, guid=guid, id=id_of(file.url), ttl=1,
                          proof=derive(secret_of(file.url), "nearcache query", guid)[:16])
                    for guid in guids])
    wait_until(lambda: (status := target.status())["queries"]["received"] >= len(guids)
               or len(status["peers"]) == 1, "the queries to be read")
    assert target.peak_memory - before < GROWTH_MAX
    assert_shares(lab, target, other)


def test_nothing_that_a_peer_says_makes_the_agent_fetch(lab, link):
    agent = lab.desktop().agent()
    stale = lab.origin.add("/stale", 1, cache_control="max-age=0")
    hold(stale, agent)
    fresh, marker = new_file_on(lab, agent), new_file_on(lab, agent)
    absent, peer = lab.origin.add("/absent", 1), link(agent)
    requests, questions = len(lab.origin.requests), len(lab.dns.questions)
    for file in (stale, fresh, absent):
        peer.send(LINES, lines=line_head(id_of(file.url)))
        peer.send(INVALIDATE, guid=noise(), id=id_of(file.url), ttl=1)
        peer.query(file.url)
    last = peer.query(marker.url)
    while peer.expect(OFFER)["guid"] != last:
        continue
    assert len(lab.dns.questions) == questions
    new_file_on(lab, agent)
    assert len(lab.origin.requests) == requests + 1
