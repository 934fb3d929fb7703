"""What the system tests and the benchmarks stand on: agents, origins and a LAN on one machine.

    with Lab() as lab:
        file = lab.origin.add("/file", 20 * MIB)
        first, second = lab.agents(2)
        assert first.get(file.url).sha256 == file.sha256
        assert second.get(file.url).source == "peer"

`Agent`, `Origin` and `Download` also work on loopback, where they need no privileges.
"""

from .agent import Agent, AgentError, wait_for_mesh
from .body import GIB, KIB, MIB, Body
from .desktop import Addressing, Desktop
from .download import Download, Response
from .host import LOOPBACK, Host
from .network import Lab
from .origin import Exchange, Origin
from .resource import Gate, Request, Resource
from .uplink import MBIT
from .waiting import in_parallel, wait_until
from .workspace import Workspace

__all__ = [
    "GIB", "KIB", "LOOPBACK", "MBIT", "MIB", "Addressing", "Agent", "AgentError", "Body",
    "Desktop", "Download", "Exchange", "Gate", "Host", "Lab", "Origin", "Request", "Resource",
    "Response", "Workspace", "in_parallel", "wait_for_mesh", "wait_until",
]
