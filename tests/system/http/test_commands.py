"""The command line, shutting down, and what the log holds."""

import re
import signal

import pytest

from lab import MIB, Agent, wait_until
from system.http.scripted import Held, fresh, then_close
from system.http.wire import Client, head, noise, request

FAILURE = 1
MISTAKE = 2


@pytest.fixture
def unstarted(make_agent):
    return make_agent(start=False)


def test_help_lists_the_commands(unstarted):
    text = unstarted.command("--help").stdout
    for command in ("run", "status", "peers", "anonymous", "pause", "resume", "purge"):
        assert re.search(rf"\b{command}\b", text)


def test_version_is_the_running_agents(agent):
    version = agent.status()["version"]
    assert re.match(r"\d+\.\d+", version)
    assert version in agent.command("--version").stdout


@pytest.mark.parametrize("words, named", [
    ("frobnicate", "frobnicate"), ("status --yaml", "--yaml"), ("anonymous maybe", "off"),
    ("purge", "--all"), ("run --set discovery=off --listen", "--listen")])
def test_usage_mistake_is_named(unstarted, words, named):
    result = unstarted.command(*words.split(), check=False)
    assert (result.returncode, result.stdout) == (MISTAKE, "")
    assert named in result.stderr


def test_command_without_an_agent_says_that_none_is_running(unstarted):
    result = unstarted.command("status", check=False)
    assert result.returncode == FAILURE
    assert "running" in result.stderr


def test_port_in_use_is_named(make_agent, listener):
    agent = make_agent(start=False, listen=listener.authority)
    result = agent.command(*agent.run_arguments(), check=False)
    assert result.returncode == FAILURE
    assert str(listener.port) in result.stderr and "in use" in result.stderr


def test_second_agent_in_one_home_proxies_and_leaves_the_first_alone(agent, site):
    second = Agent(agent.home).start()
    try:
        assert Client(second).get(site.serve(fresh())).body == b"body"
        assert "another agent is using it" in second.log
    finally:
        second.stop()
    assert agent.status()["listen"] == Client(agent).authority


def test_new_agent_has_a_quiet_status(client):
    status = client.agent.status()
    assert (status["peers"], status["anonymous_only"], status["paused"]) == ([], False, False)
    assert status["discovery"]["state"] == "off"
    assert not any(status["bytes"].values())
    assert client.authority in client.agent.command("status").stdout


def test_status_counts_bytes_by_source(client, site, listener):
    url = site.serve(fresh(noise(1000)))
    for _ in range(3):
        client.get(url)
    with client.tunnel(listener.authority) as near, listener.accept() as far:
        far.send(bytes(500))
        near.read(500)
    expected = {"origin": 1000, "local": 2000, "peer": 0, "served": 0, "tunnelled": 500}
    wait_until(lambda: expected.items() <= client.agent.status()["bytes"].items(), str(expected))


def test_peers_lists_a_linked_agent_by_name(make_agent):
    port = make_agent(name="far-desk").status()["peer_port"]
    agent = make_agent("--peer", f"127.0.0.1:{port}")
    agent.wait_for_peers(1)
    assert "far-desk" in agent.command("peers").stdout


def test_paused_agent_still_proxies(client, site):
    client.agent.command("pause")
    assert client.agent.status()["paused"]
    assert client.get(site.serve(fresh())).body == b"body"
    client.agent.command("resume")
    assert not client.agent.status()["paused"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_shutdown_in_the_middle_of_everything_is_clean(client, site, listener, how):
    held = Held(fresh(noise(2 * MIB))[:-MIB], b"")
    with (client.connect() as download, client.connect() as upload, client.connect() as unfinished,
          client.tunnel(listener.authority) as tunnel):
        unfinished.send(b"GET http://")
        upload.send(request("PUT", listener.url(), "Content-Length: 10") + b"half")
        download.send(request("GET", site.serve(held)))
        response = download.read_head()
        client.agent.stop(how)
        assert not download.read_body(response).complete
        assert tunnel.read_to_end() == b""
    held.release()


def browse(client, site, dead_end):
    """Successes and failures whose URLs all hold the word "diary"."""
    for _ in range(2):
        client.get(site.serve(fresh(), path="/diary"))
    client.exchange(request("GET", site.serve(then_close(fresh()[:-1]), path="/diary/cut")))
    client.get(f"http://{dead_end}/diary")
    client.exchange(request("CONNECT", dead_end))
    client.exchange(head(f"GET {site.url('/diary')} HTTP/1.1", "Bad Field: 1"))
    client.agent.command("purge", site.url("/diary"))
    client.agent.stop()


def test_log_holds_no_urls(client, site, dead_end):
    browse(client, site, dead_end)
    assert [word for word in ("diary", site.authority, dead_end) if word in client.agent.log] == []


def test_log_holds_urls_when_asked(new_client, site, dead_end):
    client = new_client(log_urls=True)
    browse(client, site, dead_end)
    assert site.url("/diary") in client.agent.log
