"""Queries do not say who asked, and anonymous-only hides the asker from the holder."""

import os

import pytest

from lab import KIB, MIB, wait_until
from lab.desktop import PEER_PORT
from lab.peer import OFFER, id_of
from lab.room import assert_intact, hold
from lab.supplier import Copy
from system.trust.steps import LISTED, lines_until, new_file_on, trusting

WALK = 2
DRAWS = 45  # One of three TTLs is missing from so many once in 28 million runs.


def queries_for_misses(lab, agent, supplier, count):
    urls = [lab.origin.add(f"/{number}", 1).url for number in range(count)]
    assert agent.get(urls[0], options=urls[1:]).exit_code == 0
    wait_until(lambda: len(supplier.queries) >= count, "the queries")
    return supplier.queries


def wait_for_lines(agent, count):
    wait_until(lambda: agent.status()["lines"] >= count, "the holder's gossip")


def test_queries_start_with_random_ttls_and_do_not_name_their_sender(lab, supply):
    agent = lab.desktop().agent()
    supplier = supply(agent)
    queries = queries_for_misses(lab, agent, supplier, DRAWS)
    assert {query["ttl"] for query in queries} == {3, 4, 5}
    tag = supplier.hello["node"][:4]
    for query in queries:
        assert not {"node", "name"} & query.keys()
        assert int.from_bytes(tag, "big") not in query.values()
        assert not any(tag in value for value in query.values() if isinstance(value, bytes))
    assert len({query["guid"][:8] for query in queries}) == len(queries)


def test_an_anonymous_query_goes_to_one_peer_at_random_and_has_no_rank(lab, supply):
    agent = lab.desktop().agent("--anonymous-only")
    neighbours = [supply(agent) for _ in range(2)]
    urls = [lab.origin.url(f"/{number}") for number in range(30)]
    agent.get(urls[0], options=["--parallel", "--parallel-immediate", *urls[1:]])
    wait_until(lambda: sum(len(peer.queries) for peer in neighbours) >= len(urls), "the queries")
    one, other = ({query["guid"] for query in peer.queries} for peer in neighbours)
    assert one and other and not one & other
    for peer in neighbours:
        assert all(query["flags"] & WALK and not query.get("rank") for query in peer.queries)


def test_the_holder_hears_the_query_and_the_request_from_others_than_the_asker(lab, supply):
    asker, *relays = lab.agents(4)
    asker.command("anonymous", "on")
    files = [lab.origin.add(f"/{number}", KIB) for number in range(40)]
    machine, node = lab.desktop(), os.urandom(16)
    direct, *_ = [supply(agent, *(Copy(file.url, file.body) for file in files), machine=machine,
                         node=node, announce=True) for agent in (asker, *relays)]
    for agent in (asker, *relays):
        wait_for_lines(agent, len(files))
    for file in files:
        assert_intact(file, asker.get(file.url))
    assert (direct.queries, lab.origin.requests) == ([], [])


def test_the_body_returns_sealed_by_a_relay_and_nothing_leaves_the_lan(lab):
    holder, relay, asker = lab.agents(3)
    file = lab.origin.add("/minutes", "the treasurer resigned\n" * 50_000)
    hold(file, holder)
    wait_for_lines(asker, 1)
    asker.command("anonymous", "on")
    with lab.capture(f"host {asker.host.address} or host {asker.host.address6}") as capture:
        assert_intact(file, asker.get(file.url))
        assert asker.get(lab.origin.url("/missing")).status == 504

    def bytes_from(agent):
        return sum(int(line.rpartition("length ")[2])
                   for line in capture.packets(f"tcp and src host {agent.host.address}"))

    assert bytes_from(holder) < 0.01 * file.size and bytes_from(relay) > file.size
    assert capture.packets(f"(tcp or udp) and not port {PEER_PORT}") == []
    assert b"treasurer" not in capture.data
    assert relay.status()["store"]["objects"] == 0


def test_anonymous_only_does_not_contact_a_listed_https_host(lab, intercepting, secure_origin):
    agent, = intercepting(1, anonymous_only=True)
    assert agent.get(f"https://{LISTED}/file", **trusting(agent.certificate)).status == 504
    assert (secure_origin.connections, lab.dns.questions) == (0, [])


@pytest.mark.parametrize("restart", [False, True], ids=["at once", "after a restart"])
def test_what_was_fetched_anonymously_is_never_gossiped_or_offered(lab, link, restart):
    holder, asker = lab.agents(2)
    secret = new_file_on(lab, holder)
    wait_for_lines(asker, 1)
    asker.command("anonymous", "on")
    hold(secret, asker)
    holder.stop()
    asker.wait_for_peers(0)
    asker.command("anonymous", "off")
    if restart:
        asker.restart()
    assert asker.get(secret.url).source == "local"
    peer = link(asker)
    ordinary = new_file_on(lab, asker)
    assert id_of(secret.url) not in lines_until(peer, id_of(ordinary.url))
    peer.query(secret.url)
    for_ordinary = peer.query(ordinary.url)
    assert peer.expect(OFFER)["guid"] == for_ordinary


def test_switching_on_ends_open_tunnels_and_origin_fetches(lab):
    agent = lab.desktop().agent()
    file = lab.origin.add("/file", 2 * MIB)
    gate = file.gate(MIB)
    downloads = [agent.download(file.url), agent.download(file.url, options=["--proxytunnel"])]
    gate.wait_reached(2)
    agent.command("anonymous", "on")
    wait_until(lambda: all(request.aborted for request in file.requests), "the origin to be left")
    assert not any(download.wait().ok for download in downloads)
    assert len(file.requests) == 2
