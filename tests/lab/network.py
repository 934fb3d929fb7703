"""The lab: desktops on a switch, and an origin behind a thin uplink.

    desk1 ─┐
    desk2 ─┼─ switch (bridge, gateway, DNS) ── uplink ── internet (origin.test)
    desk3 ─┘
"""

import contextlib
from typing import Any

from . import addresses
from .agent import Agent, wait_for_mesh
from .capture import Capture
from .desktop import Addressing, Desktop
from .dns import NameServer
from .machine import Machine, why_unavailable
from .origin import Origin
from .uplink import MBIT, Uplink
from .waiting import in_parallel
from .workspace import Workspace

FORWARDING = """
    echo 1 > /proc/sys/net/ipv4/ip_forward
    echo 1 > /proc/sys/net/ipv6/conf/all/forwarding
"""


class Lab:
    def __init__(self, *, rate: int | None = 40 * MBIT, delay: float = 0) -> None:
        """`rate` is the uplink's speed in bits a second, `delay` its round trip in seconds."""
        if reason := why_unavailable():
            raise RuntimeError(reason)
        self.all_desktops: list[Desktop] = []
        with contextlib.ExitStack() as parts:
            self.workspace = parts.enter_context(Workspace())
            self.switch = Machine("switch")
            parts.callback(self.switch.shut_down)
            self.switch.shell(FORWARDING)
            self._subnets: set[int] = set()
            self._add_subnet(0)
            self.dns = NameServer(self.switch)
            parts.callback(self.dns.close)
            self.internet = Machine("internet", self.switch)
            self.uplink = Uplink(self.switch, self.internet, self.workspace.path, delay)
            if rate:
                self.uplink.limit_rate(rate)
            self.origin = parts.enter_context(
                Origin(self.internet, "::", 80, name=addresses.ORIGIN_NAME))
            parts.callback(lambda: in_parallel(Agent.stop, self.all_agents))
            self._parts = parts.pop_all()

    def _add_subnet(self, subnet: int) -> None:
        """A fixed address does not change as desktops join. Snooping would hold back mDNS."""
        bridge = addresses.bridge(subnet)
        self._subnets.add(subnet)
        self.switch.shell(f"""
            ip link add {bridge} address {addresses.GATEWAY_MAC} type bridge mcast_snooping 0
            ip link set {bridge} up
            ip address add {addresses.gateway(subnet)}/{addresses.LAN_PREFIX} dev {bridge}
            ip address add {addresses.gateway6(subnet)}/64 dev {bridge}""")

    @property
    def all_agents(self) -> list[Agent]:
        return [agent for desktop in self.all_desktops for agent in desktop.agents]

    def desktops(self, count: int, *, avahi: bool = False, rate: int | None = None,
                 delay: float = 0, addressing: Addressing = Addressing.DUAL,
                 subnet: int = 0) -> list[Desktop]:
        """Add desktops. `rate` limits each one's LAN link, in bits a second.

        `delay` is the round trip between any two of them. Half of it is on the way to the origin.
        The switch routes between subnets, and mDNS stays within each.
        """
        if subnet not in self._subnets:
            self._add_subnet(subnet)

        def build(number: int) -> Desktop:
            desktop = Desktop(number, self.switch, self.workspace.directory("desk"), addressing,
                              subnet)
            if rate:
                desktop.limit_rate(rate)
            if delay:
                desktop.add_delay(delay / 2)
            return desktop

        first = len(self.all_desktops) + 1
        added = in_parallel(build, range(first, first + count))
        self.all_desktops += added
        if avahi:
            in_parallel(Desktop.start_avahi, added, width=count)
        return added

    def desktop(self, **options: Any) -> Desktop:
        return self.desktops(1, **options)[0]

    def agents(self, count: int, *, avahi: bool = False, rate: int | None = None,
               delay: float = 0, **settings: Any) -> list[Agent]:
        """Add desktops that each run an agent, and wait until all of them are linked.

        With `avahi` they find each other. Without, which is quicker, each is told of those
        before it.
        """
        desktops = self.desktops(count, avahi=avahi, rate=rate, delay=delay)
        if avahi:
            agents = in_parallel(lambda desktop: desktop.agent(**settings), desktops)
        else:
            agents = [desktop.agent(peer=[other.address for other in desktops[:index]], **settings)
                      for index, desktop in enumerate(desktops)]
        wait_for_mesh(agents)
        return agents

    def capture(self, expression: str = "ip or ip6") -> Capture:
        return Capture(self.switch, self.workspace.directory("capture"), expression)

    def close(self) -> None:
        """Take everything down. Fails if an agent does not stop cleanly."""
        self._parts.close()

    def __enter__(self) -> "Lab":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
