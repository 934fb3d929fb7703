"""An agent shares on the networks that it met at its first start, and on others when told to."""

import json

import pytest

from lab import KIB, addresses, vpn, wait_for_mesh, wait_until
from lab.desktop import PEER_PORT
from lab.machine import Machine
from lab.room import assert_intact
from system.trust.steps import assert_from_origin, assert_shares, is_greeted, new_file_on

CAFE_MAC = "02:00:00:00:00:02"


def network(agent, interface="eth0"):
    listed = json.loads(agent.command("network", "--json").stdout)
    return next((entry for entry in listed if entry["interface"] == interface), {})


def wait_for_network(agent, interface="eth0", **facts):
    wait_until(lambda: facts.items() <= network(agent, interface).items(),
               f"{interface} to be listed with {facts}")


def move(lab, desktop, gateway):
    """Takes the desktop to a network with the same addresses, behind this gateway."""
    with desktop.link_down():
        lab.switch.shell(f"ip link set lan address {gateway}")


def assert_no_listener(visitor, *targets):
    for address in targets:
        with pytest.raises(ConnectionRefusedError):
            visitor.connect(address, PEER_PORT)


def announcements(desktop):
    return desktop.run(["avahi-browse", "--terminate", "--parsable", "_nearcache._tcp"]).stdout


def test_the_network_of_the_first_start_is_trusted(lab):
    desktop, visitor = lab.desktops(2)
    agent = desktop.agent()
    wait_for_network(agent, subnet="10.77.0.0/16", gateway=addresses.GATEWAY_MAC, kind="lan",
                     trusted=True)
    assert network(agent) in agent.status()["networks"]
    assert "10.77.0.0/16" in agent.command("network").stdout
    assert is_greeted(visitor, desktop.address) and is_greeted(visitor, desktop.address6)


def test_a_later_network_is_not_trusted_until_the_user_says_so(lab):
    desktop, visitor = lab.desktops(2)
    agent = desktop.agent()
    desktop.wire("eth1", visitor, "eth1")
    desktop.shell("ip address add 192.168.7.1/24 dev eth1")
    visitor.shell("ip address add 192.168.7.2/24 dev eth1")
    wait_for_network(agent, "eth1", subnet="192.168.7.0/24", trusted=False)
    assert_no_listener(visitor, "192.168.7.1")
    assert network(agent.restart(), "eth1")["trusted"] is False
    assert is_greeted(visitor, desktop.address)
    agent.command("network", "trust", "eth1")
    assert is_greeted(visitor, "192.168.7.1")
    assert network(agent.restart(), "eth1")["trusted"] is True


def test_a_trusted_address_cannot_be_reached_by_way_of_an_untrusted_link(lab):
    desktop, stranger = lab.desktop(), Machine("stranger", lab.switch)
    agent = desktop.agent()
    desktop.wire("eth1", stranger, "eth0")
    desktop.shell("ip address add 192.168.7.1/24 dev eth1")
    stranger.shell("ip address add 192.168.7.2/24 dev eth0; ip route add default via 192.168.7.1")
    wait_for_network(agent, "eth1", trusted=False)
    assert not is_greeted(stranger, desktop.address)


@pytest.mark.parametrize("meanwhile", ["running", "suspended", "stopped"])
def test_the_same_subnet_behind_another_gateway_is_another_network(lab, meanwhile):
    desktop, visitor = lab.desktops(2)
    agent = desktop.agent()
    wait_for_network(agent, gateway=addresses.GATEWAY_MAC, trusted=True)
    leave, arrive = {"running": (agent.status, agent.status), "stopped": (agent.stop, agent.start),
                     "suspended": (agent.freeze, agent.thaw)}[meanwhile]
    leave()
    move(lab, desktop, CAFE_MAC)
    arrive()
    wait_for_network(agent, gateway=CAFE_MAC, trusted=False)
    assert_no_listener(visitor, desktop.address)
    file = lab.origin.add("/file", KIB)
    assert_intact(file, agent.get(file.url))


def test_links_end_on_leaving_a_trusted_network_and_return_with_it(lab):
    staying, laptop = lab.agents(2)
    move(lab, laptop.host, CAFE_MAC)
    wait_for_network(laptop, gateway=CAFE_MAC, trusted=False)
    assert laptop.status()["peers"] == []
    move(lab, laptop.host, addresses.GATEWAY_MAC)
    wait_for_network(laptop, trusted=True)
    wait_for_mesh([staying, laptop])
    assert_shares(lab, staying, laptop)


def test_distrust_closes_links_and_withdraws_the_announcement_until_trust_returns(lab):
    other, agent = agents = lab.agents(2, avahi=True)
    name = other.status()["peers"][0]["id"]
    wait_until(lambda: name in announcements(other.host), "the announcement")
    agent.command("network", "distrust", "eth0")
    for each in agents:
        each.wait_for_peers(0)
    assert_no_listener(other.host, agent.host.address, agent.host.address6)
    wait_until(lambda: name not in announcements(other.host), "the announcement to be withdrawn")
    agent.command("network", "trust", "eth0")
    wait_for_mesh(agents)
    assert_shares(lab, other, agent)


def test_on_an_untrusted_network_an_agent_proxies_and_says_nothing_to_the_lan(lab):
    quiet, *others = lab.desktops(3, avahi=True)
    agent = quiet.agent(discovery=False)
    agent.command("network", "distrust", "eth0")
    agent.stop()
    agent.settings = {"peer": others[0].address}
    mac = json.loads(quiet.shell("ip -json link show eth0"))[0]["address"]
    with lab.capture(f"ether src {mac}") as capture:
        agent.start()
        neighbours = [desktop.agent() for desktop in others]
        wait_for_mesh(neighbours)
        file = new_file_on(lab, neighbours[0])
        assert_from_origin(file, agent)
        assert agent.get(file.url).source == "local"
    assert capture.packets("tcp port 80")
    assert capture.packets(f"tcp port {PEER_PORT}") == []
    assert b"_nearcache" not in capture.data
    assert (agent.status()["peers"], agent.status()["queries"]["sent"]) == ([], 0)


def test_a_vpn_is_left_out_even_at_the_first_start_unless_the_user_trusts_it(lab):
    desktop, far = lab.desktops(2)
    with vpn.Vpn(desktop, far):
        agent = desktop.agent()
        wait_for_network(agent, vpn.INTERFACE, kind="vpn", trusted=False)
        assert_no_listener(far, vpn.ADDRESSES[0])
        agent.command("network", "trust", vpn.INTERFACE)
        assert is_greeted(far, vpn.ADDRESSES[0])


def test_distrusting_a_vpn_ends_the_links_that_the_user_has_not_named(lab):
    desktop, far = lab.desktops(2)
    with vpn.Vpn(desktop, far):
        agent, other = desktop.agent(), far.agent()
        for end in (agent, other):
            end.command("network", "trust", vpn.INTERFACE)
        agent.stop()
        (agent.state_directory / "contacts").write_text(f"{vpn.ADDRESSES[1]}:3144\n")
        agent.start()
        wait_until(lambda: other.status()["lookup"]["beyond_subnet"], "the two to span")

        # The two may link again at once over the LAN, which is still trusted.
        def is_linked_over_vpn():
            return any(vpn.ADDRESSES[0] in end for end in far.accepted_links())

        assert is_linked_over_vpn()
        agent.command("network", "distrust", vpn.INTERFACE)
        wait_until(lambda: not is_linked_over_vpn(), "the link to end", 8)


def test_a_bridge_to_containers_is_left_out_even_at_the_first_start(lab):
    desktop, container = lab.desktop(), Machine("container", lab.switch)
    desktop.wire("veth0", container, "eth0")
    desktop.shell("""
        ip link add name docker0 up type bridge
        ip link set veth0 master docker0
        ip address add 172.17.0.1/16 dev docker0""")
    container.shell("ip address add 172.17.0.2/16 dev eth0; ip route add default via 172.17.0.1")
    agent = desktop.agent()
    wait_for_network(agent, "docker0", kind="container", trusted=False)
    assert_no_listener(container, "172.17.0.1")
    assert not is_greeted(container, desktop.address)
    assert network(agent)["trusted"] is True


def test_a_public_address_beyond_the_gateway_is_a_peer_only_if_configured(lab):
    closed, inviting = lab.desktops(2)
    closed.agent()
    inviting.agent("--peer", addresses.ORIGIN)
    assert not is_greeted(lab.internet, closed.address)
    wait_until(lambda: is_greeted(lab.internet, inviting.address), "the configured peer's turn")


def test_trusting_an_interface_that_does_not_exist_is_an_error_that_names_it(lab):
    result = lab.desktop().agent().command("network", "trust", "wlan9", check=False)
    assert result.returncode != 0 and "wlan9" in result.stderr


def test_a_network_without_a_gateway_does_not_vouch_for_one_with_the_same_addresses(lab):
    desktop = lab.desktop()
    desktop.shell("ip route del default")
    agent = desktop.agent()
    wait_for_network(agent, gateway=None, trusted=True)
    agent.stop()
    move(lab, desktop, CAFE_MAC)
    wait_for_network(agent.start(), gateway=CAFE_MAC, trusted=False)
