"""An agent on loopback between a raw client and scripted origins."""

import contextlib
import socket

import pytest

from system.http.scripted import Listener, ScriptedOrigin
from system.http.wire import Client


@pytest.fixture
def new_client(make_agent):
    """Starts an agent, with the arguments of `make_agent`, and returns a client of it."""
    return lambda *arguments, **settings: Client(make_agent(*arguments, **settings))


@pytest.fixture
def client(agent):
    return Client(agent)


@pytest.fixture
def new_site():
    with contextlib.ExitStack() as sites:
        yield lambda host="127.0.0.1": sites.enter_context(ScriptedOrigin(host))


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def listener():
    with Listener() as listener:
        yield listener


@pytest.fixture
def spare_port():
    """A port that refuses connections, and that only a server which asks for it by number gets."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@pytest.fixture
def dead_end(spare_port):
    return f"127.0.0.1:{spare_port}"
