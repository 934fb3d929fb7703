"""Things that a roomful of agents does, and what must be true afterwards."""

import time
from typing import Any, Sequence

from .agent import Agent
from .apt import AptClient, AptRepository
from .body import KIB
from .desktop import Desktop
from .download import Download, Response
from .resource import Resource
from .waiting import in_parallel, wait_until

IN_TRANSIT = 256 * KIB  # What an agent may keep back until a chunk is full.

# Options for `Origin.add`. From the awkward ones a download cannot safely resume by range.
AWKWARD_ORIGINS: dict[str, dict[str, Any]] = {
    "no ranges": {"ranges": False},
    "no validators": {"etag": False, "last_modified": False},
    "a weak validator": {"etag": "weak", "last_modified": False},
    "no length": {"length": False, "ranges": False},
}
ORIGIN_KINDS = {"ordinary": {}} | AWKWARD_ORIGINS


def assert_intact(file: Resource, *responses: Response) -> None:
    """Each response is a complete 200 with the file's present content."""
    assert responses
    for response in responses:
        if (response.exit_code, response.status, response.sha256) != (0, 200, file.sha256):
            raise AssertionError(f"expected all {file.size} bytes of {file.url}, got {response}")


def hold(file: Resource, *agents: Agent, **options: Any) -> None:
    """Have each agent in turn fetch the file and store it."""
    for agent in agents:
        stored = agent.status()["store"]["objects"]
        assert_intact(file, agent.get(file.url, **options))
        agent.wait_stored(stored + 1)


def hold_range(file: Resource, agent: Agent, start: int, end: int) -> None:
    """Have the agent fetch and store the bytes from `start` up to `end`."""
    response = agent.get(file.url, headers={"Range": f"bytes={start}-{end - 1}"})
    assert (response.exit_code, response.status, response.size) == (0, 206, end - start)
    agent.wait_stored()


def start_all(agents: Sequence[Agent], url: str, **options: Any) -> list[Download]:
    """Start a download on each agent, all within a few milliseconds."""
    downloads = [agent.download(url, held=True, **options) for agent in agents]
    Download.start_together(downloads)
    return downloads


def finish_all(downloads: Sequence[Download]) -> list[Response]:
    return [download.wait() for download in downloads]


def finish_others(downloads: dict[Agent, Download], left_out: Agent) -> list[Response]:
    return [download.wait() for agent, download in downloads.items() if agent is not left_out]


def desktop_of(agent: Agent) -> Desktop:
    assert isinstance(agent.host, Desktop)
    return agent.host


def wait_for_one_fetcher(file: Resource, agents: Sequence[Agent]) -> Agent:
    """Wait until the origin is sending the file to just one of the agents."""
    def only() -> Agent | None:
        clients = {request.client for request in file.requests if not request.done}
        found = [agent for agent in agents
                 if clients & {desktop_of(agent).address, desktop_of(agent).address6}]
        return found[0] if len(found) == 1 else None

    fetcher = wait_until(only, "the agents to settle on one fetcher")
    assert fetcher
    return fetcher


def hold_half_way(file: Resource, agents: Sequence[Agent]) -> tuple[Agent, dict[Agent, Download]]:
    """Start a download on every agent, and return the fetcher once each client has half.

    The fetcher's response stays at the file's last gate. Later responses pass it. Until then the
    origin answers nobody else, since two fetches that stood at the gate could never be told apart.
    """
    half = file.size // 2
    gate = file.gate(half)
    first = agents[0].download(file.url)
    first.wait_received(1)
    file.answering.clear()
    downloads = dict(zip(agents, [first, *start_all(agents[1:], file.url)]))
    for download in downloads.values():
        download.wait_received(half - IN_TRANSIT)
    gate.wait_reached()
    gate.admit_others()
    file.answering.set()
    return agents[0], downloads


def upgrade_all(clients: Sequence[AptClient], repository: AptRepository, spread: float,
                timeout: float = 120) -> list[float]:
    """Start apt on each client, evenly over `spread` seconds; return the seconds each took."""
    expected = {item.name: item.sha256 for item in repository.packages}

    def upgrade(index: int) -> float:
        time.sleep(spread * index / len(clients))
        started = time.monotonic()
        clients[index].download(repository.names, timeout)
        return time.monotonic() - started

    seconds = in_parallel(upgrade, range(len(clients)), width=len(clients))
    for client in clients:
        if client.downloaded() != expected:
            raise AssertionError("apt is left without the repository's packages")
        client.clean()
    return seconds
