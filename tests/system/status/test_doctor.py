"""`nearcache doctor` names each fault that the lab causes, and none that it does not."""

import json
import socket

import pytest

from lab import KIB, MIB, wait_until
from lab.desktop import PEER_PORT
from system.http.scripted import ScriptedOrigin, fresh, http_date
from system.http.wire import Client, request
from system.trust.users import AS_SERVICE, OTHER, SERVICE, account

BROWSER = {"User-Agent": "Mozilla/5.0"}


def findings(agent):
    result = agent.command("doctor", "--json", check=False)
    found = {entry["id"]: entry for entry in json.loads(result.stdout)}
    assert result.returncode == bool(found)
    assert all(entry["finding"] and entry["remedy"] for entry in found.values())
    return {name: entry["finding"] for name, entry in found.items()}


def wait_for_findings(agent, *names):
    """The tests use no browser, unless they say so."""
    wait_until(lambda: findings(agent).keys() - {"browser"} == set(names), f"just {names}")
    return findings(agent)


def test_a_room_that_works_has_no_finding_once_a_browser_has_used_it(lab):
    agent, _ = lab.agents(2, avahi=True)
    url = lab.origin.add("/page", KIB).url
    agent.get(url)
    assert list(findings(agent)) == ["browser"]
    assert "nearcache setup" in agent.command("doctor", check=False).stdout
    agent.get(url, headers=BROWSER)
    assert "Nothing is wrong" in agent.command("doctor").stdout
    agent.command("pause")
    assert list(findings(agent)) == ["paused"]


def listen(desktop, port):
    return desktop.call(lambda: socket.create_server(("", port)))


def test_an_agent_that_is_down_and_why_it_cannot_start(lab):
    desktop = lab.desktop()
    agent = desktop.agent(start=False)
    assert list(findings(agent)) == ["agent-down"]
    with listen(desktop, 3143):
        assert "3143" in findings(agent)["port-taken"]
    agent.write_config("cache-sise = 2G\n")
    assert "cache-size" in findings(agent)["settings"]


def test_missing_avahi_then_an_empty_room_and_a_taken_peer_port(lab):
    desktop = lab.desktop()
    with listen(desktop, PEER_PORT):
        agent = desktop.agent()
    wait_for_findings(agent, "avahi", "port-taken")
    desktop.start_avahi()
    wait_for_findings(agent, "no-peers", "port-taken")


def test_an_untrusted_network_and_another_group(lab):
    agent, other = lab.agents(2, avahi=True)
    other.command("group", "create")
    wait_for_findings(agent, "other-group")
    wait_for_findings(other, "other-group")
    agent.command("network", "distrust", "eth0")
    assert "eth0" in wait_for_findings(agent, "untrusted-network")["untrusted-network"]


def test_peers_behind_firewalls(lab):
    desktops = lab.desktops(2, avahi=True)
    for desktop in desktops:
        desktop.run(["nft", "-f", "-"], input=f"""table inet wall {{ chain input {{
            type filter hook input priority 0; tcp dport {PEER_PORT} drop; }}; }}""")
    for agent in [desktop.agent() for desktop in desktops]:
        wait_for_findings(agent, "unreachable")


@pytest.mark.parametrize("offset, word", [(3600, "60 minutes behind"), (-7200, "ahead")])
def test_a_clock_that_differs_from_those_of_several_sites(lab, offset, word):
    agent = lab.desktop().agent()
    url = lab.origin.add("/", KIB, headers={"Date": http_date(offset)}).url
    agent.get(url)
    assert "clock-skew" not in findings(agent)
    agent.get(url.replace("origin.", "second."))
    assert word in findings(agent)["clock-skew"]


def test_a_disk_that_is_nearly_full(lab):
    desktop = lab.desktop()
    desktop.shell("mkdir /run/small; mount --no-mtab -t tmpfs -o size=100M none /run/small")
    assert "/run/small" in findings(desktop.agent("--cache-dir", "/run/small"))["disk-full"]


def test_tunnelled_traffic_names_its_hosts_to_its_own_user_alone(lab):
    desktop = lab.desktop()
    desktop.shell(f"install -d -o {SERVICE} /run/nearcache")
    service = account(lab, desktop, SERVICE, env=AS_SERVICE).start()
    file = lab.origin.add("/film", 3 * MIB)
    desktop.run(["curl", "-s", "--proxytunnel", "-x", service.proxy, "-o", "/dev/null", file.url])
    assert "origin.test" in findings(desktop.agent(start=False))["tunnelled"]
    assert "origin.test" not in findings(account(lab, desktop, OTHER))["tunnelled"]
    service.stop()


def test_purging_everything_forgets_the_hosts_of_tunnels(agent):
    with ScriptedOrigin() as site, Client(agent).tunnel(site.authority) as tunnel:
        site.serve(fresh(bytes(2 * MIB)))
        tunnel.exchange(request("GET", site.url()).replace(site.url().encode(), b"/object"))
    assert [host["host"] for host in agent.ask(command="tunnels")["hosts"]] == ["127.0.0.1"]
    agent.command("purge", "--all")
    assert agent.ask(command="tunnels") == {"hosts": []}
