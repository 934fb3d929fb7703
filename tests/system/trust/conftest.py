"""Fixtures for the trust tests."""

import contextlib

import pytest

from lab import Origin
from lab.authority import Authority
from lab.desktop import PEER_PORT
from lab.peer import Peer
from lab.supplier import Supplier
from system.trust.steps import LISTED, UNLISTED


@pytest.fixture
def closing(lab):
    """Returns what it is given, and closes that before the lab closes."""
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture
def link(lab, closing):
    """Links a scripted peer to an agent, from a new desktop unless a machine is given."""
    def connect(agent, *arguments, kind=Peer, machine=None, **options):
        count = len(agent.status()["peers"])
        connection = (machine or lab.desktop()).connect(agent.host.address, PEER_PORT)
        peer = closing(kind(connection, *arguments, **options))
        agent.wait_for_peers(count + 1)
        return peer

    return connect


@pytest.fixture
def supply(link):
    """Links a `Supplier` of the given copies to an agent."""
    return lambda agent, *copies, **options: link(agent, copies, kind=Supplier, **options)


@pytest.fixture
def web_authority(lab):
    return Authority(lab.workspace.directory("authority"))


@pytest.fixture
def secure_origin(lab, web_authority, closing):
    return closing(Origin(lab.internet, "::", 443, name=LISTED,
                          tls=web_authority.server(LISTED, UNLISTED, f"sub.{LISTED}")))


@pytest.fixture
def intercepting(lab, web_authority):
    """Starts linked agents that trust the lab's web, and cache HTTPS to the listed host."""
    def start(count, **settings):
        agents = lab.agents(count, env={"SSL_CERT_FILE": str(web_authority.certificate)},
                            **{"apt_lists": lab.workspace.directory("lists")} | settings)
        for agent in agents:
            agent.intercept(LISTED)
        return agents

    return start
