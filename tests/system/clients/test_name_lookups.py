"""Names that do not exist, and a name server that never answers."""

import re
import socket

import pytest

from lab import KIB, addresses
from lab.waiting import PATIENCE

TUNNEL = ["--proxytunnel"]
NAMES = 8  # More than a small pool of resolver threads.


@pytest.fixture
def mute_name_server(lab):
    lab.dns.close()
    with lab.switch.call(lambda: socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)) as server:
        server.bind(("::", 53))
        server.settimeout(PATIENCE)
        yield server


def test_unknown_name_gets_a_502_that_says_so(lab):
    response = lab.desktop().agent().get("http://nowhere.invalid/")
    assert (response.status, response.source) == (502, "agent")
    assert re.search("resolve|DNS|look.?up", response.text)


def test_dead_name_server_holds_up_only_the_requests_that_need_it(lab, mute_name_server):
    agent = lab.desktop().agent(env={"RES_OPTIONS": "timeout:20 attempts:1"})
    lab.origin.add("/file", KIB, cache_control="no-store")

    def assert_others_are_served():
        for options in ([], TUNNEL):
            assert agent.get(lab.origin.url("/file", addresses.ORIGIN), options=options,
                             timeout=10).ok

    stuck = [agent.download(f"http://stuck{n}.test/", options=TUNNEL if n % 2 else [])
             for n in range(2 * NAMES)]
    asked = set()
    while len(asked) < NAMES:
        asked.update(re.findall(rb"stuck\d+", mute_name_server.recv(1500)))
    assert_others_are_served()
    assert all(download.running for download in stuck)
    for download in stuck:  # Giving up on a lookup must not wait for it either.
        download.cancel()
    assert_others_are_served()
