"""Routed subnets become one cache, given one address, and stay one when agents go."""

import pytest

from lab import KIB, MBIT, MIB, addresses, in_parallel, wait_for_mesh, wait_until
from lab import peer as protocol
from lab.campus import assert_shared, spanner_of, subnet, wait_for_campus
from lab.desktop import PEER_PORT
from lab.room import assert_intact, hold


@pytest.mark.parametrize("lookup", ["auto", "directed"])
def test_three_subnets_share_and_outlive_the_bootstrap_server_and_a_spanning_peer(lab, lookup):
    first = subnet(lab, 0, 3, lookup=lookup)
    server = first[0]
    subnets = [first, *(subnet(lab, number, 3, bootstrap=server.host.address, lookup=lookup)
                        for number in (1, 2))]
    wait_for_campus(subnets)
    assert_shared(lab, [agents[-1] for agents in subnets])

    server.kill()
    first.remove(server)
    wait_for_campus(subnets)
    assert_shared(lab, [agents[-1] for agents in subnets])

    spanner = spanner_of(subnets[1])
    spanner.kill()
    subnets[1].remove(spanner)
    wait_for_campus(subnets)
    assert_shared(lab, [agents[-1] for agents in reversed(subnets)])


def test_agents_remember_other_subnets_across_a_restart_without_their_bootstrap_server(lab):
    first = subnet(lab, 0, 2)
    second = subnet(lab, 1, 1, bootstrap=first[0].host.address)
    wait_for_campus([first, second])
    wait_until(lambda: second[0].status()["lookup"]["contacts"] == 2, "both addresses to be known")
    first.pop(0).kill()
    for agent in first + second:
        agent.stop()
    for agent in first + second:
        agent.start()
    wait_for_campus([first, second])
    assert_shared(lab, first + second)


@pytest.mark.parametrize("told_by", ["resolv.conf", "bootstrap-domain"])
def test_a_dns_record_is_address_enough(lab, told_by):
    server, other = lab.desktop(), lab.desktop(subnet=1)
    lab.dns.add_service("_nearcache._tcp.school.test", "cache.school.test", 4000)
    lab.dns.add_address("cache.school.test", server.address)
    if told_by == "resolv.conf":
        other.search_domain("school.test")
    agents = [server.agent(peer_port=4000),
              other.agent(bootstrap_domain=None if told_by == "resolv.conf" else "school.test")]
    wait_for_campus([[agent] for agent in agents])
    assert "Other subnets:   linked" in agents[1].command("status").stdout
    assert_shared(lab, agents)


def test_a_dns_record_that_leads_to_the_internet_links_nothing(lab):
    desktop = lab.desktop()
    desktop.search_domain("isp.test")
    lab.dns.add_service("_nearcache._tcp.isp.test", "cache.isp.test", 4000)
    with lab.internet.listen(addresses.ORIGIN, 4000) as listener:
        agent = desktop.agent()
        with listener.accept()[0] as connection:
            assert connection.recv(1) == b""
    wait_until(lambda: "not private" in "".join(agent.status()["problems"]), "the reason")


def test_anonymous_only_asks_dns_for_no_bootstrap_server(lab):
    desktop = lab.desktop()
    desktop.search_domain("school.test")
    agent = desktop.agent("--anonymous-only")
    assert agent.get(lab.origin.url("/")).status == 504
    agent.stop()
    assert lab.dns.questions == []


@pytest.mark.parametrize("routed", [True, False], ids=["directly", "by relay"])
def test_a_body_crosses_subnets(lab, routed):
    first = subnet(lab, 0, 1)
    second = subnet(lab, 1, 1, bootstrap=first[0].host.address)
    wait_for_campus([first, second])
    relay = first[0].host
    holder, asker = subnet(lab, 0, 1) + subnet(lab, 1, 1)
    wait_for_campus([[*first, holder], [*second, asker]])
    if not routed:
        asker.host.shell(f"ip route add blackhole {holder.host.address}")
    lab.uplink.limit_rate(200 * MBIT)
    file = lab.origin.add("/file", 8 * MIB)
    hold(file, holder)
    file.answering.clear()
    holder.host.limit_rate(100 * MBIT)
    before = relay.traffic("eth0").bytes_out
    assert_intact(file, asker.get(file.url))
    file.answering.set()
    assert (relay.traffic("eth0").bytes_out - before < file.size / 2) == routed


@pytest.mark.parametrize("lookup", ["digest", "inter-q-intra-s", "inter-s-intra-q"])
def test_a_small_download_crosses_subnets_under(lab, lookup):
    first = subnet(lab, 0, 2, lookup=lookup)
    subnets = [first, subnet(lab, 1, 2, bootstrap=first[0].host.address, lookup=lookup)]
    wait_for_campus(subnets)
    assert_shared(lab, [subnets[0][1], subnets[1][1], subnets[1][0]])
    assert first[1].status()["lookup"]["scheme"] == lookup


def test_a_dedicated_master_has_no_proxy_port_and_spans_its_subnet(lab):
    first = subnet(lab, 0, 1, lookup="inter-q-intra-s")
    second = subnet(lab, 1, 1, bootstrap=first[0].host.address, lookup="inter-q-intra-s")
    master, = subnet(lab, 1, 1, lookup="inter-q-intra-s", listen="off")
    wait_until(lambda: spanner_of([*second, master]) is master, "the master to take office")
    wait_for_campus([first, [*second, master]])
    assert_shared(lab, first + second)
    with pytest.raises(ConnectionRefusedError):
        master.host.connect("127.0.0.1", 3143)
    assert "listen is off" in master.command("setup", check=False).stderr


def test_a_bootstrap_server_that_cannot_be_reached_is_a_problem_in_status(lab):
    nobody, desktop = lab.desktop(), lab.desktop(subnet=1)
    agent = desktop.agent(bootstrap=nobody.address)
    wait_until(lambda: "bootstrap server" in "".join(agent.status()["problems"]), "the problem")
    server = nobody.agent()
    wait_for_campus([[server], [agent]])
    assert agent.status()["problems"] == []


def test_an_address_from_a_peer_is_dialled_only_if_it_is_private(lab):
    desktop, other, visitor = lab.desktop(), lab.desktop(subnet=1), lab.desktop()
    agent = desktop.agent()
    doors = {"127.0.0.1": desktop, addresses.ORIGIN: lab.internet, other.address: other}
    listeners = {address: host.listen(address, 4000) for address, host in doors.items()}
    peer = protocol.Peer(visitor.connect(desktop.address, PEER_PORT))
    peer.send(protocol.CONTACTS, spanners=b"".join(protocol.listed_address(address, 4000)
                                                   for address in doors))
    with listeners.pop(other.address) as private:
        for _ in range(2):
            private.accept()[0].close()
    for listener in listeners.values():
        with listener, pytest.raises(BlockingIOError):
            listener.setblocking(False)
            listener.accept()
    assert_intact(file := lab.origin.add("/file", KIB), agent.get(file.url))
    peer.close()


@pytest.mark.xdist_group("heavy")
def test_a_subnet_of_more_than_33_links_up_and_turns_to_directed_lookup(make_lab):
    lab = make_lab()
    agents = subnet(lab, 0, 34)
    wait_for_mesh(agents)
    assert_shared(lab, agents[:2])
    statuses = in_parallel(lambda agent: agent.ask(command="status"), agents)
    assert {status["lookup"]["scheme"] for status in statuses} == {"directed"}
    before = sum(status["queries"]["received"] for status in statuses)
    agents[0].get(lab.origin.add("/cold", KIB).url)
    assert sum(agent.ask(command="status")["queries"]["received"] for agent in agents) <= before + 2
