"""Agents find each other through Avahi, cope without it, and notice who has gone."""

import signal

import pytest

from lab import KIB, MIB, Addressing, in_parallel, wait_for_mesh, wait_until
from lab.daemon import Daemon
from lab.services import start_bus
from lab.room import assert_intact, hold

LIVENESS_PATIENCE = 60
BROWSE = ["avahi-browse", "--resolve", "--parsable", "_nearcache._tcp"]


def discovery_state(agent):
    return agent.status()["discovery"]["state"]


def still_listed(browser: Daemon) -> list[str]:
    last_sign = {line[1:]: line[0] for line in browser.log.splitlines()
                 if line.startswith(("+", "-"))}
    return [service for service, sign in last_sign.items() if sign == "+"]


def test_three_agents_with_no_settings_each_list_the_other_two_once(lab):
    agents = lab.agents(3, avahi=True)
    statuses = [agent.status() for agent in agents]
    names = {status["name"] for status in statuses}
    assert len(names) == 3
    for agent, status in zip(agents, statuses):
        others = names - {status["name"]}
        assert sorted(peer["name"] for peer in status["peers"]) == sorted(others)
        assert status["discovery"]["state"] == "running"
        listing = agent.command("peers").stdout
        assert all(name in listing for name in others)
    wait_until(lambda: sum(len(agent.host.accepted_links()) for agent in agents) == 3,
               "one connection for each pair")


def test_an_agent_is_announced_while_it_runs(lab):
    desktop, onlooker = lab.desktops(2, avahi=True)
    # One browser watches throughout. With --terminate it would wait for ever for the address of a
    # service that is withdrawn while it is being resolved.
    browser = Daemon(onlooker, BROWSE, onlooker.directory / "browser.log", "")
    browser.start()
    agent = desktop.agent()
    wait_until(lambda: f";{desktop.address};3144;" in browser.log, "the announcement")
    assert agent.status()["peers"] == []
    agent.stop()
    wait_until(lambda: not still_listed(browser), "the announcement to be withdrawn")


@pytest.mark.parametrize("addressing", [Addressing.IPV4, Addressing.IPV6, Addressing.LINK_LOCAL],
                         ids=lambda addressing: addressing.name)
def test_a_desktop_with_one_kind_of_address_finds_a_peer_and_gets_its_file(lab, addressing):
    desktops = [lab.desktop(), lab.desktop(addressing=addressing)]
    in_parallel(lambda desktop: desktop.start_avahi(), desktops)
    holder, asker = desktops[0].agent(), desktops[1].agent("--anonymous-only")
    wait_for_mesh([holder, asker])
    file = lab.origin.add("/file", 256 * KIB)
    hold(file, holder)
    assert_intact(file, asker.get(file.url))
    assert (asker.status()["peers"][0]["address"].count(":") > 1) == (addressing != Addressing.IPV4)


def test_two_agents_on_one_desktop_take_different_ports_and_find_each_other(lab):
    desktop = lab.desktop(avahi=True)
    first, second = desktop.agent(), desktop.agent(listen="127.0.0.1:0")
    wait_for_mesh([first, second])
    assert first.status()["peer_port"] == 3144
    assert second.status()["peer_port"] not in (0, 3144)


def test_without_a_bus_an_agent_proxies_and_says_why_it_has_no_peers(lab):
    agent = lab.desktop().agent()
    file = lab.origin.add("/file", KIB)
    assert_intact(file, agent.get(file.url))
    wait_until(lambda: discovery_state(agent) == "unavailable", "discovery to be given up")
    reason = agent.status()["discovery"]["reason"]
    assert "avahi" in reason.lower() or "bus" in reason.lower()
    assert reason in agent.command("status").stdout


@pytest.mark.parametrize("bus_is_running", [False, True], ids=["bus too", "avahi only"])
def test_avahi_is_picked_up_when_it_appears(lab, bus_is_running):
    early, late = lab.desktop(avahi=True), lab.desktop()
    if bus_is_running:
        late.dbus.start()
    agents = [early.agent(), late.agent()]
    wait_until(lambda: discovery_state(agents[1]) == "unavailable", "Avahi to be missed")
    late.start_avahi()
    wait_for_mesh(agents)
    wait_until(lambda: discovery_state(agents[1]) == "running", "discovery to be reported")


@pytest.mark.parametrize("daemons", [["avahi"], ["avahi", "dbus"]], ids=" and ".join)
def test_links_outlast_a_restart_and_newcomers_are_found_after_it(lab, daemons):
    desktops = lab.desktops(3, avahi=True)
    agents = [desktop.agent() for desktop in desktops[:2]]
    wait_for_mesh(agents)
    for name in daemons:
        getattr(desktops[0], name).stop()
    wait_until(lambda: discovery_state(agents[0]) == "unavailable", "Avahi to be missed")
    assert len(agents[0].status()["peers"]) == 1
    desktops[0].start_avahi()
    wait_for_mesh([*agents, desktops[2].agent()])


def test_a_frozen_avahi_holds_up_neither_start_nor_requests(lab):
    desktop = lab.desktop(avahi=True)
    desktop.avahi.send_signal(signal.SIGSTOP)
    agent = desktop.agent()
    file = lab.origin.add("/file", MIB)
    # A call to the frozen daemon blocks for D-Bus's 25 s.
    assert_intact(file, agent.get(file.url, timeout=15))
    desktop.avahi.send_signal(signal.SIGCONT)
    wait_until(lambda: discovery_state(agent) == "running", "discovery to start")


def test_an_avahi_that_was_too_slow_to_answer_is_asked_again(lab):
    desktop, other = lab.desktop(), lab.desktop(avahi=True)
    start_bus(desktop, patience=1)
    desktop.avahi.start()
    desktop.avahi.send_signal(signal.SIGSTOP)
    agents = [desktop.agent(), other.agent()]
    wait_until(lambda: "not running" in agents[0].status()["discovery"]["reason"], "it to give up")
    desktop.avahi.send_signal(signal.SIGCONT)
    wait_for_mesh(agents)


def test_with_discovery_off_an_agent_is_neither_announced_nor_linked(lab):
    desktops = lab.desktops(3, avahi=True)
    hidden = desktops[0].agent(discovery=False)
    wait_for_mesh([desktop.agent() for desktop in desktops[1:]])
    assert desktops[0].address + ";" not in desktops[1].run([*BROWSE, "--terminate"]).stdout
    assert (discovery_state(hidden), hidden.status()["peers"]) == ("off", [])


@pytest.mark.parametrize("form", ["{0.address}", "{0.address}:3144", "[{0.address6}]:3144"])
def test_a_peer_can_be_given_by_address(lab, form):
    one, other = lab.desktops(2)
    agents = [one.agent(), other.agent("--peer", form.format(one))]
    wait_for_mesh(agents)
    assert [agent.status()["peers"][0]["via"] for agent in agents] == ["incoming", "configured"]


def test_agents_that_name_each_other_and_themselves_keep_one_link(lab):
    desktops = lab.desktops(2)
    everyone = [address for desktop in desktops
                for address in (desktop.address, f"[{desktop.address6}]")]
    agents = in_parallel(lambda desktop: desktop.agent(peer=everyone), desktops)
    wait_for_mesh(agents)
    wait_until(lambda: sum(len(desktop.accepted_links()) for desktop in desktops) == 1,
               "the spare connections to close")
    assert len({agent.status()["peers"][0]["id"] for agent in agents}) == 2


def test_a_named_peer_is_linked_when_it_starts_late_and_again_when_it_restarts(lab):
    one, other = lab.desktops(2)
    caller = one.agent("--peer", other.address)
    called = other.agent()
    wait_for_mesh([caller, called])
    called.kill()
    caller.wait_for_peers(0)
    called.start()
    wait_for_mesh([caller, called])


def test_peers_that_fall_silent_are_dropped_and_taken_back_when_they_return(lab):
    watcher, frozen, unplugged = agents = lab.agents(3, avahi=True)
    frozen.freeze()
    unplugged.host.unplug()
    watcher.wait_for_peers(0, LIVENESS_PATIENCE)
    frozen.thaw()
    unplugged.host.replug()
    wait_for_mesh(agents, LIVENESS_PATIENCE)
    assert len({peer["id"] for peer in watcher.status()["peers"]}) == 2
