"""Fixtures for all system tests. Every agent is stopped and checked when its test ends."""

import contextlib
import os
from pathlib import Path

import pytest

from lab import Agent, Lab, Origin, Workspace, in_parallel
from lab.machine import why_unavailable

AGENT_LISTS = pytest.StashKey()
LOG_TAIL = 4000
QUICK_LIST = Path(__file__).with_name("quick.txt")
QUICK_TESTS = pytest.StashKey[set[tuple[Path, str]]]()


def read_quick_list() -> set[tuple[Path, str]]:
    """Refuses a line that names no test, so that a rename cannot shrink the subset unnoticed."""
    tests = set()
    for number, line in enumerate(QUICK_LIST.read_text().splitlines(), 1):
        if not line or line.startswith("#"):
            continue
        file, _, name = line.partition("::")
        path = QUICK_LIST.parent / "system" / file
        if not path.is_file() or f"\ndef {name}(" not in path.read_text():
            raise pytest.UsageError(f"{QUICK_LIST}:{number}: there is no test {line}")
        tests.add((path, name))
    return tests


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="run only the tests in tests/quick.txt")
    parser.addoption("--alone", choices=["only", "none"],
                     help="run only the tests that are marked `alone`, or none of them")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("quick"):
        config.stash[QUICK_TESTS] = read_quick_list()


def is_wanted(config: pytest.Config, item: pytest.Function) -> bool:
    unwanted_by = "none" if item.get_closest_marker("alone") else "only"
    if config.getoption("alone") == unwanted_by:
        return False
    if config.getoption("quick"):
        return (item.path, item.originalname) in config.stash[QUICK_TESTS]
    return True


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Function]) -> None:
    kept, dropped = [], []
    for item in items:
        (kept if is_wanted(config, item) else dropped).append(item)
    config.hook.pytest_deselected(items=dropped)
    items[:] = kept


def show_logs_on_failure(request, list_agents):
    request.node.stash.setdefault(AGENT_LISTS, []).append(list_agents)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.failed and call.when != "teardown":
        for list_agents in item.stash.get(AGENT_LISTS, []):
            report.sections += [(f"log of {agent}", agent.log[-LOG_TAIL:])
                                for agent in list_agents()]


@pytest.fixture
def workspace():
    with Workspace() as workspace:
        yield workspace


@pytest.fixture
def origin():
    """An origin on loopback."""
    with Origin() as origin:
        yield origin


@pytest.fixture
def make_agent(request, workspace):
    """Starts agents on loopback: `make_agent("--anonymous-only", cache_size="8M")`."""
    agents = []

    def make(*arguments, start=True, **settings):
        agents.append(Agent(workspace.directory("agent"), *arguments, **settings))
        return agents[-1].start() if start else agents[-1]

    show_logs_on_failure(request, lambda: agents)
    yield make
    in_parallel(Agent.stop, agents)


@pytest.fixture
def agent(make_agent):
    """An agent on loopback with the default settings."""
    return make_agent()


@pytest.fixture
def make_lab(request):
    """Builds labs: `make_lab(rate=8 * MBIT, delay=0.04)`."""
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with contextlib.ExitStack() as labs:
        def make(**options):
            lab = labs.enter_context(Lab(**options))
            show_logs_on_failure(request, lambda: lab.all_agents)
            return lab

        yield make


@pytest.fixture
def lab(make_lab):
    """An empty LAN with a 40 Mbit/s uplink."""
    return make_lab()
