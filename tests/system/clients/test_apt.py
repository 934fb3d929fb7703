"""apt-get on two desktops, against a mirror that gives no lifetimes, as a plain web server does."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab import KIB, MIB
from lab.apt import AptClient, AptRepository

DAY = 86400
SIZES = {"large": 4 * MIB, "medium": MIB, **{f"small{n}": 20 * KIB for n in range(10)}}


def publish(lab, sizes, age):
    """Puts a repository in the place of the one before, with files that are `age` seconds old."""
    repository = AptRepository(lab.workspace.directory("mirror"), sizes)
    for file in repository.directory.rglob("*"):
        os.utime(file, (time.time() - age,) * 2)
    lab.origin.add_directory("/debian", repository.directory, cache_control=None)
    return repository


def fetch_all(apt, repository):
    apt.update()
    apt.download(repository.names)
    assert apt.downloaded() == {package.name: package.sha256 for package in repository.packages}


@pytest.fixture
def apts(lab, pair):
    return [AptClient(agent.host, lab.workspace.directory("apt"), lab.origin.url("/debian"),
                      agent.proxy) for agent in pair]


def test_second_desktop_gets_its_packages_from_the_first(lab, apts, uplink_cost):
    repository = publish(lab, SIZES, 30 * DAY)
    first, second = (uplink_cost(fetch_all, apt, repository) for apt in apts)
    assert repository.size < first < 1.2 * repository.size
    assert second < 0.1 * repository.size


def test_republished_index_is_seen_at_once(lab, apts):
    repository = publish(lab, {"old": 20 * KIB}, 30 * DAY)
    for apt in apts:
        fetch_all(apt, repository)
        apt.clean()
    repository = publish(lab, {"new": 20 * KIB}, 0)
    for apt in apts:
        fetch_all(apt, repository)


def test_package_rebuilt_under_its_old_name_crosses_the_uplink_once(lab, apts, uplink_cost):
    repository = publish(lab, {"tool": MIB}, 30 * DAY)
    for apt in apts:
        fetch_all(apt, repository)
        apt.clean()
    repository = publish(lab, {"tool": 2 * MIB}, 0)
    first, second = (uplink_cost(fetch_all, apt, repository) for apt in apts)
    assert repository.size < first < 1.2 * repository.size
    assert second < 0.1 * repository.size


def test_interrupted_download_is_resumed_and_then_shared(lab, apts, uplink_cost):
    repository = publish(lab, {"large": 4 * MIB}, 30 * DAY)
    path = repository.packages[0].path
    package = lab.origin.add(f"/debian/{path}", (repository.directory / path).read_bytes(),
                             cache_control=None, modified=int(time.time()) - 30 * DAY)
    gate = package.gate(3 * MIB)
    apts[0].update()
    with ThreadPoolExecutor() as pool:
        attempt = pool.submit(apts[0].download, repository.names)
        gate.wait_reached()
        lab.origin.handle(f"/debian/{path}", lambda exchange: exchange.respond(503))
        gate.cut()
        with pytest.raises(RuntimeError, match="Failed to fetch"):
            attempt.result()
    lab.origin.handle(f"/debian/{path}", lambda exchange: exchange.serve(package))
    resumed, second = (uplink_cost(fetch_all, apt, repository) for apt in apts)
    assert resumed < 0.4 * package.size
    assert second < 0.1 * package.size
