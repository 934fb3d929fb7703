"""Each lookup scheme serves real downloads, and agents fetch for each other only within bounds."""

import contextlib

import pytest

from lab import KIB, MBIT, MIB, Origin, wait_for_mesh, wait_until
from lab.campus import assert_shared, subnet
from lab.desktop import PEER_PORT
from lab.peer import FOUND_BY_MDNS, LINES, OFFER, QUERY, Peer, id_of, line_head
from lab.room import assert_intact, finish_all, start_all

SCHEMES = ["flood", "directed", "digest", "inter-q-intra-s", "inter-s-intra-q"]
ADC = {"lookup": "adc", "fetch_for_peers": True, "adc_forwarding": "hash"}


def test_agents_on_different_schemes_serve_each_other(lab):
    agents = [desktop.agent(lookup=scheme)
              for desktop, scheme in zip(lab.desktops(len(SCHEMES), avahi=True), SCHEMES)]
    wait_for_mesh(agents)
    for holder, asker in zip(agents, agents[1:] + agents[:1]):
        assert_shared(lab, [holder, asker])
        assert_shared(lab, [asker, holder])


@pytest.mark.alone
@pytest.mark.parametrize("lookup", ["directed", "digest"])
def test_a_room_that_asks_at_once_pulls_one_copy_under(make_lab, lookup):
    lab = make_lab(rate=16 * MBIT)
    agents = subnet(lab, 0, 6, lookup=lookup)
    file = lab.origin.add("/file", 6 * MIB)
    assert_intact(file, *finish_all(start_all(agents, file.url)))
    assert lab.uplink.bytes <= 1.2 * file.size


@pytest.mark.parametrize("lookup", SCHEMES)
def test_a_peer_that_knows_of_no_schemes_is_still_asked_and_answered(lab, lookup):
    agent = lab.desktop().agent(lookup=lookup)
    file = lab.origin.add("/file", KIB)
    with contextlib.closing(Peer(lab.desktop().connect(agent.host.address, PEER_PORT),
                                 flags=FOUND_BY_MDNS)) as older:
        older.send(LINES, lines=line_head(id_of(file.url)))
        wait_until(lambda: agent.status()["lines"], "its cache line")
        assert_intact(file, agent.get(file.url))
        assert older.expect(QUERY)["id"] == id_of(file.url)
        assert id_of(file.url) in older.expect(LINES)["lines"]
        guid = older.query(file.url)
        assert older.expect(OFFER)["guid"] == guid


def test_a_post_outdates_a_copy_that_only_the_keepers_know_of(lab):
    holder, poster, _, _ = subnet(lab, 0, 4, lookup="directed")
    file = lab.origin.add("/page", KIB)
    assert_intact(file, holder.get(file.url))
    assert_shared(lab, [holder, poster])
    file.change()
    poster.get(file.url, options=["--data", "x"], headers={"Cookie": "user=1"})
    assert_shared(lab, [poster, holder])
    assert_intact(file, holder.get(file.url))


def adc_group(lab, count=2, **settings):
    agents = subnet(lab, 0, count, **(ADC | settings))
    key = agents[0].command("group", "create").stdout
    for agent in agents[1:]:
        agent.command("group", "join", input=key)
    wait_for_mesh(agents)
    return agents


def fetch_many(origin, asker, query="", headers=None):
    """Half of all URLs are the other agent's to fetch. Returns the requests that the origin got."""
    requests = []
    for number in range(24):
        file = origin.add(f"/file{number}", 100 * KIB)
        assert_intact(file, asker.get(file.url + query,
                                      headers={"X-Secret": "1"} | (headers or {})))
        requests += file.requests
    return requests


@pytest.mark.parametrize("forwarding", ["learned", "hash"])
def test_an_adc_peer_fetches_for_another_and_sends_none_of_its_headers(lab, forwarding):
    asker, helper = adc_group(lab, adc_forwarding=forwarding)
    errands = [request for request in fetch_many(lab.origin, asker)
               if request.client == helper.host.address]
    assert errands
    assert all(request.method == "GET" and "X-Secret" not in request.headers for request in errands)
    assert asker.status()["bytes"]["peer"] >= 100 * KIB


def test_a_response_that_varies_by_its_coding_can_be_fetched_for_a_peer(lab):
    asker, _ = adc_group(lab)
    for number in range(16):
        file = lab.origin.add(f"/{number}", KIB, headers={"Vary": "Accept-Encoding"})
        assert_intact(file, asker.get(file.url, headers={"Accept-Encoding": "gzip, br"}))
    assert asker.status()["bytes"]["peer"] > 0


@pytest.mark.parametrize("options", [{"headers": {"Cookie": "a=b"}}, {"query": "?token=1"},
                                     {"headers": {"Authorization": "Basic eDp5"}}], ids=str)
def test_a_request_with_credentials_is_never_entrusted(lab, options):
    asker, _ = adc_group(lab)
    assert {request.client for request in fetch_many(lab.origin, asker, **options)} == {
        asker.host.address}


@pytest.mark.parametrize("allowed", [None, "10.78.0.0/16", "intranet.test"])
def test_a_name_that_leads_to_a_private_address_is_fetched_for_a_peer_only_if_listed(lab, allowed):
    asker, helper = adc_group(lab, fetch_allow=allowed)
    server = lab.desktop(subnet=1)
    lab.dns.add_address("wiki.intranet.test", server.address)
    with Origin(server, "::", 80, name="wiki.intranet.test") as intranet:
        clients = {request.client for request in fetch_many(intranet, asker)}
    assert (helper.host.address in clients) == bool(allowed)


def test_a_name_that_leads_to_loopback_is_not_fetched_for_a_peer(lab):
    asker, helper = adc_group(lab)
    lab.dns.add_address("self.test", "127.0.0.1")
    with (Origin(asker.host, "::", 80, name="self.test") as own,
          helper.host.listen("127.0.0.1", 80) as helpers_own):
        fetch_many(own, asker)
        helpers_own.setblocking(False)
        with pytest.raises(BlockingIOError):
            helpers_own.accept()


def test_adc_needs_fetch_for_peers_and_a_group(lab):
    asker, _ = subnet(lab, 0, 2, **ADC)
    assert "needs a group" in asker.status()["problems"][0]
    assert {request.client for request in fetch_many(lab.origin, asker)} == {asker.host.address}
    refused = asker.command("run", "--set", "lookup=adc", check=False)
    assert refused.returncode == 2 and "fetch-for-peers = on" in refused.stderr
