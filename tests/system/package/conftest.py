"""One build of the committed sources and one Debian root, which all these tests share."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pytest

from lab import Workspace
from lab.agent import ROOT
from lab.machine import why_unavailable

from system.package.debian_root import System, bootstrap, install_dependencies, output_of


@dataclass
class Built:
    agent: Path
    tray: Path
    changes: Path
    root: Path  # Has what the agent's package depends on, but not the package.


def build_from_clone(directory):
    output_of("git", "-c", "safe.directory=*", "clone", "--quiet", f"file://{ROOT}", directory)
    return sorted(map(Path, output_of(directory / "packaging/quickstart", "deb").split()),
                  key=lambda path: "tray" in path.name)


@pytest.fixture(scope="session")
def built():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with Workspace() as workspace:
        root = workspace.path / "root"
        with ThreadPoolExecutor(1) as beside:
            bootstrapped = beside.submit(bootstrap, root)
            agent, tray = build_from_clone(workspace.path / "clone")
            bootstrapped.result()
        install_dependencies(root, agent)
        yield Built(agent, tray, next(agent.parent.glob("*.changes")), root)


@pytest.fixture
def make_system(built, lab):
    """Adds a desktop with a fresh Debian, and installs the agent's package unless told not to."""
    def make(install=True):
        system = System(lab.desktop(), built.root, built.agent.parent)
        if install:
            system.shell(f"dpkg --install /mnt/{built.agent.name}")
        return system

    return make


@pytest.fixture
def system(make_system):
    return make_system()
