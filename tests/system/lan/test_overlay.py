"""Queries travel the links between agents: as far as their TTL, once each, and unreadably."""

import hashlib
import socket
import ssl

import pytest

from lab import KIB, MBIT, MIB, Body, wait_until
from lab.desktop import PEER_PORT
from lab.room import assert_intact, hold


def chain(lab, count, **first_settings):
    """Agents that are each linked to the next and no other."""
    desktops = lab.desktops(count)
    agents = [desktops[-1].agent()]
    for desktop in reversed(desktops[:-1]):
        settings = first_settings if desktop is desktops[0] else {}
        agents.insert(0, desktop.agent("--peer", agents[0].host.address, **settings))
    for agent in agents:
        agent.wait_for_peers(1 if agent in (agents[0], agents[-1]) else 2)
    return agents


def query_counts(agents, kind):
    return [agent.status()["queries"][kind] for agent in agents]


def test_an_object_two_hops_away_is_found_at_ttl_2(lab):
    asker, _, holder = chain(lab, 3, query_ttl=2, anonymous_only=True)
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    response = asker.get(file.url)
    assert_intact(file, response)
    assert (response.source, len(file.requests)) == ("peer", 1)


def test_an_object_two_hops_away_is_not_found_at_ttl_1(lab):
    asker, middle, holder = chain(lab, 3, query_ttl=1, anonymous_only=True)
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    assert asker.get(file.url).status == 504
    assert query_counts([holder], "received") == [0]
    hold(file, middle)
    assert_intact(file, asker.get(file.url))


def test_by_default_a_query_goes_three_to_five_hops(lab):
    asker, *others = chain(lab, 7)
    asked = 40
    for number in range(asked):
        asker.get(lab.origin.add(f"/{number}", KIB).url)
    wait_until(lambda: query_counts(others[:3], "received") == [asked] * 3, "the queries to spread")
    fourth, fifth, sixth = query_counts(others[3:], "received")
    assert asked > fourth >= fifth > sixth == 0


def test_a_ring_delivers_no_query_twice(lab):
    desktops = lab.desktops(4)
    agents = [desktop.agent("--peer", desktops[index - 1].address, query_ttl=6)
              for index, desktop in enumerate(desktops)]
    for agent in agents:
        agent.wait_for_peers(2)
    asker = agents[0]
    for number in range(5):
        assert asker.get(lab.origin.url(f"/nowhere/{number}")).status == 404
    assert query_counts([asker], "sent") == [5]
    wait_until(lambda: sum(query_counts(agents, "duplicates")) >= 5, "the two floods to meet")
    wait_until(lambda: min(query_counts(agents[1:], "received")) >= 5, "the queries to go round")
    assert query_counts(agents, "received") == [0, 5, 5, 5]


def test_a_capture_of_the_lan_holds_no_url_and_no_body_text(lab):
    desktops = lab.desktops(3, avahi=True)
    file = lab.origin.add("/confidential-minutes.txt", "the treasurer resigned\n" * 20_000,
                          headers={"X-Subject": "committee-business"})
    # What a desktop says to the gateway is its own traffic with the origin, and plain by nature.
    with lab.capture(f"not port 53 and not port {lab.origin.port}") as capture:
        holder, *askers = agents = [desktop.agent() for desktop in desktops]
        for agent in agents:
            agent.wait_for_peers(2)
        hold(file, holder)
        for asker in askers:
            asker.command("anonymous", "on")
            assert_intact(file, asker.get(file.url, headers={"User-Agent": "telltale-browser"}))
    assert len(capture.data) > 2 * file.size
    url_hash = hashlib.md5(file.url.encode())
    for secret in (b"confidential-minutes", b"origin.test", b"treasurer", b"committee-business",
                   b"telltale-browser", url_hash.digest(), url_hash.hexdigest().encode()):
        assert capture.data.count(secret) == 0, secret


def test_a_query_is_answered_during_a_big_transfer_on_the_same_link(make_lab):
    lab = make_lab(rate=None)
    holder, asker = lab.agents(2)
    big, small = lab.origin.add("/big", 32 * MIB), lab.origin.add("/small", KIB)
    hold(big, holder)
    hold(small, holder)
    asker.command("anonymous", "on")
    holder.host.limit_rate(8 * MBIT)
    transfer = asker.download(big.url)
    transfer.wait_received(MIB)
    before = transfer.received
    assert_intact(small, asker.get(small.url))
    # Waiting behind a window or a socket buffer of body bytes would let megabytes through first.
    assert transfer.received - before < 2 * MIB
    assert transfer.running
    transfer.cancel()


def handshake(desktop, address, version):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.maximum_version = version
    with desktop.connect(address, PEER_PORT) as plain:
        return context.wrap_socket(plain)


def test_the_peer_port_refuses_tls_older_than_1_3(lab):
    desktop, visitor = lab.desktops(2)
    desktop.agent()
    with pytest.raises((ssl.SSLError, ConnectionError)):
        handshake(visitor, desktop.address, ssl.TLSVersion.TLSv1_2)
    with handshake(visitor, desktop.address, ssl.TLSVersion.TLSv1_3) as connection:
        assert connection.version() == "TLSv1.3"


@pytest.mark.parametrize("inside_tls", [False, True], ids=["bare", "inside TLS"])
def test_noise_on_the_peer_port_ends_that_connection_and_no_other(lab, inside_tls):
    holder, asker = lab.agents(2)
    address = holder.host.address
    with (handshake(asker.host, address, ssl.TLSVersion.TLSv1_3) if inside_tls
          else asker.host.connect(address, PEER_PORT)) as connection:
        try:
            connection.sendall(Body(256 * KIB, "noise").read())
            while connection.recv(4096):
                pass
        except socket.timeout:
            pytest.fail("the agent kept the connection open")
        except OSError:
            pass
    file = lab.origin.add("/file", KIB)
    hold(file, holder)
    asker.command("anonymous", "on")
    assert_intact(file, asker.get(file.url))
    assert len(holder.status()["peers"]) == 1


def test_the_proxy_port_cannot_be_reached_from_the_lan(lab):
    desktop, neighbour = lab.desktops(2)
    agent = desktop.agent()
    assert agent.port == 3143
    for address in ("127.0.0.1", "::1"):
        desktop.connect(address, agent.port).close()
    for address in (desktop.address, desktop.address6):
        with pytest.raises(ConnectionRefusedError):
            neighbour.connect(address, agent.port)
