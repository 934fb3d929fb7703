"""What the proxy port and the control socket tell of the agent."""

import json
import socket
import time

import pytest

from lab import KIB
from lab.room import hold
from lab.waiting import PATIENCE
from system.http.scripted import ScriptedOrigin, fresh
from system.http.wire import Client


def ask(agent, path, *fields, method="GET", host="localhost"):
    lines = [f"{method} {path} HTTP/1.1", f"Host: {host}:{agent.port}", *fields, "", ""]
    return Client(agent).exchange("\r\n".join(lines).encode())


def test_the_script_falls_back_on_direct_except_in_anonymous_only_mode(agent):
    proxy = f"PROXY 127.0.0.1:{agent.port}"
    assert f'"{proxy}; DIRECT"' in ask(agent, "/proxy.pac").text
    agent.command("anonymous", "on")
    assert f'"{proxy}"' in ask(agent, "/proxy.pac").text


@pytest.mark.parametrize("path", ["/", "/status.json", "/metrics", "/proxy.pac"])
def test_a_page_can_be_read_at_localhost_alone_and_not_by_another_site(agent, path):
    for host in "localhost", "127.0.0.1", "[::1]":
        assert ask(agent, path, host=host).status == 200
    for host in "site.example", "127.0.0.1.site.example", "localhost.site.example":
        assert ask(agent, path, host=host).status == 403
    elsewhere = "Sec-Fetch-Site: cross-site"
    assert ask(agent, path, elsewhere, "Sec-Fetch-Dest: script").status == 403
    assert ask(agent, path, elsewhere, "Sec-Fetch-Dest: document").status == 200
    assert ask(agent, path, method="DELETE").status == 405
    assert ask(agent, path + "x").status == 404


def test_metrics_agree_with_the_status(agent, origin):
    file = origin.add("/file", 10 * KIB)
    for _ in range(3):
        agent.get(file.url)
    lines = ask(agent, "/metrics").text.splitlines()
    series = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    typed = {line.split()[2] for line in lines if line.startswith("# TYPE ")}
    assert {name.partition("{")[0] for name in series} == typed
    assert int(series['nearcache_bytes_total{kind="origin"}']) == file.size
    assert int(series["nearcache_saved_bytes_total"]) == 2 * file.size
    assert (series["nearcache_requests_total"], series["nearcache_peers"]) == ("3", "0")


def test_savings_outlast_restarts_and_damage_to_their_file(agent, origin):
    yesterday = int(time.time()) - 2 * 86400
    agent.stop()
    (agent.state_directory / "history").write_text(
        f"{yesterday} 500 20 0 0 0\nnonsense\n{yesterday} 500 20 0 0 0 77\n")
    file = origin.add("/file", KIB)
    agent.start().get(file.url)
    agent.get(file.url)
    status = json.loads(ask(agent.restart(), "/status.json").text)
    assert status["saved"]["total"] == 520 + KIB and status["saved"]["since"] == yesterday
    assert status["saved"]["today"] <= KIB
    assert sum(hour["local"] for hour in status["history"]) == 500 + KIB


def test_bytes_from_the_origin_are_counted_by_why_the_lan_had_none(lab):
    agent, peer = lab.agents(2)
    first = lab.origin.add("/first", 1)
    hold(first, agent)
    agent.get(lab.origin.add("/personal", 2).url, headers={"Cookie": "a=b"})
    agent.get(lab.origin.add("/uncacheable", 3, cache_control="no-store").url)
    agent.get(lab.origin.add("/reload", 4).url, headers={"Cache-Control": "no-cache"})
    changing = lab.origin.add("/changing", 10, cache_control="max-age=0")
    agent.get(changing.url)
    changing.change()
    agent.get(changing.url)
    agent.command("pause")
    agent.get(lab.origin.add("/alone", 6).url)
    assert agent.status()["missed"] == {"first": 11, "personal": 2, "uncacheable": 3, "reload": 4,
                                        "changed": 10, "alone": 6, "unverified": 0, "slower": 0}


def test_a_watcher_is_told_of_changes_and_of_nothing_else(agent):
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(PATIENCE)
        control.connect(str(agent.home / "run" / "nearcache" / "control"))
        control.sendall(b'{"command": "watch"}\n')
        with control.makefile() as lines:
            told = [json.loads(lines.readline())]
            agent.command("pause")
            while not told[-1]["paused"]:
                told.append(json.loads(lines.readline()))
            agent.stop()
            told += map(json.loads, lines)
    assert all(earlier != later for earlier, later in zip(told, told[1:]))
    assert not told[0]["paused"]


def test_a_parent_proxy_that_is_set_by_command_is_used_at_once_and_kept(agent):
    url = "http://site.example/file"
    with ScriptedOrigin() as parent:
        parent.serve(fresh(b"from the parent"), path=url)
        address = f"http://lab:secret@{parent.authority}"
        assert agent.ask(command="parent", url=address) == {}
        assert Client(agent).get(url).body == b"from the parent"
    assert agent.restart().status()["parent_proxy"] == parent.authority
    assert "secret" not in ask(agent, "/status.json").text + agent.log
    for mistake in agent.proxy, "socks5://host:1080":
        assert "error" in agent.ask(command="parent", url=mistake)
    assert agent.ask(command="parent", url=None) == {}
    assert agent.restart().status()["parent_proxy"] is None


def test_the_service_manager_hears_that_the_agent_is_ready_and_alive(make_agent, workspace):
    path = workspace.directory("manager") / "notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(path))
        manager.settimeout(PATIENCE)
        agent = make_agent(env={"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "600000"})
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    agent.stop()
