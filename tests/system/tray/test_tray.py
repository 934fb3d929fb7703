"""The tray in a real panel. Every click is made with the pointer."""

import shutil
import time

from lab import KIB, addresses, wait_for_mesh, wait_until
from lab.agent import binary
from lab.host import process_fact

ODD_NAME = "<b>a_b</b> &amp;"


def test_a_click_changes_the_agent_and_a_command_changes_the_menu(lab, log_in):
    agent = lab.desktop().agent()
    session = log_in(agent)
    session.wait_for_icon("alone")
    session.click("Anonymous only")
    wait_until(lambda: agent.status()["anonymous_only"], "the click to reach the agent")
    session.press(1)
    assert "not set up, so browsers may go past the agent" in session.log
    session.wait_for_icon("anonymous")
    session.wait_for_item("Anonymous only", ticked=True)
    agent.command("anonymous", "off")
    session.wait_for_item("Anonymous only", ticked=False)
    agent.command("pause")
    session.wait_for_icon("paused")
    session.wait_for_item("Pause sharing", ticked=True)
    session.click("Pause sharing")
    wait_until(lambda: not agent.status()["paused"], "sharing to resume")
    session.wait_for_item("Share on this network", ticked=True)
    session.click("Share on this network")
    session.wait_for_item("Not sharing on this network")
    assert [network["trusted"] for network in agent.status()["networks"]] == [False]


def test_it_sets_the_desktop_up_and_keeps_it_in_line_with_the_agent(lab, log_in):
    agent = lab.desktop().agent()
    session = log_in(agent)

    def wait_for_mode(mode):
        wait_until(lambda: mode in session.run("gsettings", "get", "org.gnome.system.proxy",
                                               "mode").stdout, f"the proxy mode {mode}")

    session.click("Use for this desktop")
    session.wait_for_item("Use for this desktop", ticked=True)
    wait_for_mode("auto")
    agent.ask(command="anonymous", on=True)
    wait_for_mode("manual")
    session.run(binary(), "setup", "--undo")
    session.wait_for_item("Use for this desktop", ticked=False)
    session.run(binary(), "setup")
    session.wait_for_item("Use for this desktop", ticked=True)
    agent.stop()
    session.wait_for_icon("down")
    session.click("Use for this desktop")
    wait_for_mode("none")


def test_it_shows_peers_as_text_and_savings_and_clears_the_cache_only_when_confirmed(lab, log_in):
    here, there = lab.desktops(2)
    other = there.agent(name=ODD_NAME)
    agent = here.agent(peer=there.address)
    session = log_in(agent)
    wait_for_mesh([agent, other])
    session.wait_for_icon("sharing")
    peers = session.wait_for_item("1 peer").children
    assert [peer.label for peer in peers] == [
        ODD_NAME.replace("_", "\N{MODIFIER LETTER LOW MACRON}")]
    session.wait_for_item("Nothing saved yet today")
    file = lab.origin.add("/file", 300 * KIB)
    other.get(file.url)
    other.wait_stored()
    assert agent.get(file.url).source == "peer"
    session.wait_for_item("300.0\N{NO-BREAK SPACE}KiB saved today")
    agent.wait_stored()
    session.click("Clear cache…")
    session.press(1, of=2)
    session.click("Clear cache…")
    assert agent.status()["store"]["objects"] == 1
    session.press(2, of=2)
    wait_until(lambda: agent.status()["store"]["objects"] == 0, "the cache to be empty")


def sleeps_for_a_second(pid):
    before = process_fact(pid, "voluntary_ctxt_switches")
    time.sleep(1)
    return process_fact(pid, "voluntary_ctxt_switches") == before


def test_one_tray_follows_agents_that_come_and_go_and_sleeps_in_between(lab, log_in):
    desktop = lab.desktop()
    own, system = desktop.agent(start=False), desktop.agent(
        "--anonymous-only", start=False, listen="127.0.0.1:0", peer_port=0,
        env={"RUNTIME_DIRECTORY": "/run/nearcache"})
    session = log_in(own)
    session.wait_for_icon("down")
    session.wait_for_item("Anonymous only", enabled=False)
    assert "already running" in session.run(session.program).stderr
    assert len(session.indicators()) == 1
    system.start()
    session.wait_for_icon("anonymous")
    own.start()
    session.wait_for_icon("alone")
    wait_until(lambda: sleeps_for_a_second(session.tray.pid), "the tray to sleep")
    system.stop()
    own.kill()
    session.wait_for_icon("down")
    shutil.rmtree(own.home / "run" / "nearcache")
    own.start()
    session.wait_for_icon("alone")


def test_it_finds_an_agent_whose_socket_is_no_file(lab, log_in):
    agent = lab.desktop().agent(start=False, env={"XDG_RUNTIME_DIR": ""})
    session = log_in(agent)
    session.wait_for_icon("down")
    agent.start()
    session.wait_for_icon("alone")


def join(lab, agent, gateway):
    """Takes the desktop to a network with the same addresses, behind this gateway."""
    with agent.host.link_down():
        lab.switch.shell(f"ip link set lan address {gateway}")
    wait_until(lambda: [network["gateway"] for network in agent.status()["networks"]] == [gateway],
               "the agent to know the network")


def test_a_new_network_is_announced_once_even_across_logins(lab, log_in):
    cafe, hotel = "02:00:00:00:00:02", "02:00:00:00:00:03"
    agent = lab.desktop().agent()
    session = log_in(agent)
    join(lab, agent, cafe)
    session.wait_for_item("Not sharing on this network")
    session.start_notifications()
    assert "10.77.0.0/16" in wait_until(session.notifications, "a notification")[0]
    join(lab, agent, addresses.GATEWAY_MAC)
    session.wait_for_item("Share on this network", ticked=True)
    join(lab, agent, cafe)
    session.wait_for_item("Not sharing on this network")
    session.stop_tray()
    session.start_tray().wait_for_item("Not sharing on this network")
    join(lab, agent, hotel)
    memory = agent.state_directory / "tray-networks"
    wait_until(lambda: hotel in memory.read_text(), "the next network to be announced")
    session.run("dunstctl", "action")
    session.wait_for_item("Share on this network", ticked=True)
    assert len(session.notifications()) == 2


def test_a_failure_is_shown_and_the_page_opens_in_the_default_browser(lab, log_in):
    agent = lab.desktop().agent()
    browser = agent.home / ".local" / "share" / "applications" / "browser.desktop"
    browser.parent.mkdir(parents=True)
    browser.write_text("[Desktop Entry]\nType=Application\nName=Browser\n"
                       f"Exec=curl --silent --fail --output {agent.home}/page %u\n")
    (agent.home / "config" / "mimeapps.list").write_text(
        "[Default Applications]\nx-scheme-handler/http=browser.desktop\n")
    session = log_in(agent)
    session.click("Open status page")
    page = agent.home / "page"
    wait_until(lambda: page.exists() and "<title>" in page.read_text(), "the page")
    agent.host.shell(f"mount --bind -o ro {agent.state_directory} {agent.state_directory}")
    session.click("Pause sharing")
    session.press(1)
    assert "Could not change sharing" in session.log and "ead-only" in session.log
    session.wait_for_item("Pause sharing", ticked=agent.status()["paused"])
