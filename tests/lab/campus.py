"""Several subnets behind the lab's switch, and what must hold across them."""

import itertools
from typing import Any, Sequence

from .agent import Agent
from .body import KIB
from .desktop import Addressing
from .network import Lab
from .room import assert_intact, hold
from .waiting import PATIENCE, in_parallel, wait_until

_files = itertools.count()


def subnet(lab: Lab, number: int, count: int, *, bootstrap: str | None = None,
           **settings: Any) -> list[Agent]:
    """Agents that have found each other by mDNS. Only the first is given `bootstrap`."""
    desktops = lab.desktops(count, avahi=True, subnet=number, addressing=Addressing.IPV4)
    agents = in_parallel(lambda desktop: desktop.agent(
        bootstrap=bootstrap if desktop is desktops[0] else None, **settings), desktops)
    for agent in agents:
        wait_until(lambda: count_peers(agent, "mdns") >= count - 1, "the subnet to link up",
                   2 * PATIENCE)
    return agents


def count_peers(agent: Agent, via: str) -> int:
    return sum(peer["via"] == via for peer in agent.ask(command="status")["peers"])


def spanner_of(agents: Sequence[Agent]) -> Agent | None:
    """The subnet's spanning peer, if all agree on one."""
    views = [agent.ask(command="status")["lookup"] for agent in agents]
    spanning = [agent for agent, view in zip(agents, views) if view["spanning"]]
    agreed = len(spanning) == 1 and all(view["spanning_peer"] == spanning[0].host.name
                                        for view in views)
    return spanning[0] if agreed else None


def wait_for_campus(subnets: Sequence[Sequence[Agent]]) -> None:
    def is_joined() -> bool:
        spanners = [spanner_of(agents) for agents in subnets]
        names = {spanner.host.name for spanner in spanners if spanner}
        return all(spanner and names - {spanner.host.name} == {
            peer["name"] for peer in spanner.ask(command="status")["peers"]
            if peer["via"] == "span"} for spanner in spanners)

    wait_until(is_joined, "the subnets to be joined")


def assert_shared(lab: Lab, agents: Sequence[Agent]) -> None:
    """The others get from a peer what the first has fetched, once news of it has travelled.

    The file is too small to be flooded for, so only the lookup scheme can find it.
    """
    def is_shared() -> bool:
        file = lab.origin.add(f"/shared/{next(_files)}", 20 * KIB)
        hold(file, agents[0])
        file.delay = 1
        for agent in agents[1:]:
            # Gossip leaves within a tenth of a second, which this request outlasts.
            agent.get(lab.origin.add("/slow", 1, delay=0.15, cache_control="no-store").url)
            response = agent.get(file.url)
            assert_intact(file, response)
            if response.source != "peer":
                return False
        return True

    wait_until(is_shared, "a file to be shared")
