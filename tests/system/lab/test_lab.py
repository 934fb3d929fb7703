"""The lab measures what it claims to, shown without any agent."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from lab import KIB, MBIT, MIB, Addressing, wait_until
from lab.agent import ROOT
from lab.apt import AptClient, AptRepository, typical_sizes
from lab.page import Page

CURL_TIMED_OUT = 28

DOOMED_OWNER = """
import signal, time
from lab import Lab
lab = Lab(delay=0.01)
desktop = lab.desktop(avahi=True)
desktop.avahi.send_signal(signal.SIGSTOP)
print(lab.workspace.path, desktop.shell("readlink /proc/self/ns/pid"), flush=True)
time.sleep(60)
"""


def links_to(namespace):
    """The /proc link of each live process in a PID namespace."""
    links = []
    for link in Path("/proc").glob("[0-9]*/ns"):
        with contextlib.suppress(OSError):
            if os.readlink(link / "pid") == namespace and (link.parent / "cmdline").read_bytes():
                links.append(link / "pid")
    return links


@pytest.mark.parametrize("delay", [0, 0.04])
def test_the_uplink_counts_each_copy_that_crosses_it(make_lab, delay):
    lab = make_lab(delay=delay)
    file = lab.origin.add("/file", 2 * MIB)
    downloads = [desktop.download(file.url) for desktop in lab.desktops(2)]
    assert [download.wait().sha256 for download in downloads] == [file.sha256] * 2
    assert 2 <= lab.uplink.bytes / file.size < 2.1


def test_the_uplink_is_no_faster_than_its_rate_and_delay(make_lab):
    lab = make_lab(rate=8 * MBIT, delay=0.1)
    desktop = lab.desktop()
    assert desktop.get(lab.origin.add("/small", 1).url).seconds >= 0.2
    assert desktop.get(lab.origin.add("/large", 1_000_000).url).seconds >= 1


def test_a_lan_link_is_no_faster_than_its_rate(make_lab):
    lab = make_lab(rate=None)
    assert lab.desktop(rate=8 * MBIT).get(lab.origin.add("/file", 500_000).url).seconds >= 0.5


def test_a_dead_uplink_is_silent_until_it_comes_back(lab):
    desktop, file = lab.desktop(), lab.origin.add("/file", KIB)
    lab.uplink.down()
    assert desktop.get(file.url, timeout=0.5).exit_code == CURL_TIMED_OUT
    lab.uplink.up()
    assert desktop.get(file.url).ok


def test_addressing_decides_how_a_desktop_reaches_the_origin(lab):
    file = lab.origin.add("/file", KIB)
    old, new, local = (lab.desktop(addressing=kind) for kind in
                       (Addressing.IPV4, Addressing.IPV6, Addressing.LINK_LOCAL))
    assert [desktop.get(file.url).ok for desktop in (old, new, local)] == [True, True, False]
    assert [request.client for request in file.requests] == [old.address, new.address6]
    assert (old.address, "origin.test") in lab.dns.questions


@pytest.mark.parametrize("addressing", [Addressing.IPV4, Addressing.LINK_LOCAL], ids=str)
def test_avahi_on_one_desktop_sees_a_service_on_another(lab, addressing):
    one, other = lab.desktops(2, avahi=True, addressing=addressing)
    one.avahi.restart()
    one.spawn(["avahi-publish", "--service", "sample", "_sample._tcp", "9"],
              stderr=subprocess.DEVNULL)
    browse = ["avahi-browse", "--terminate", "--resolve", "--parsable", "_sample._tcp"]
    assert wait_until(lambda: f"{one.name}.local" in other.run(browse).stdout, "the service")


def test_a_capture_holds_plain_text_sent_between_desktops(lab):
    one, other = lab.desktops(2)
    (one.directory / "note").write_text("plain words")
    one.spawn([sys.executable, "-m", "http.server", "-d", one.directory, "8000"],
              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with lab.capture() as capture:
        wait_until(lambda: other.get(f"http://{one.address}:8000/note").ok, "the file server")
    assert b"plain words" in capture.data
    assert capture.packets("tcp port 8000")


def test_apt_fetches_the_packages_of_a_built_repository(lab):
    repository = AptRepository(lab.workspace.directory("mirror"), typical_sizes(5, MIB))
    url = lab.origin.add_directory("/debian", repository.directory)
    apt = AptClient(lab.desktop(), lab.workspace.directory("apt"), url)
    apt.update()
    apt.download(repository.names)
    assert apt.downloaded() == {package.name: package.sha256 for package in repository.packages}


@pytest.mark.usefixtures("make_lab")
def test_a_killed_owner_leaves_no_process_and_no_file():
    with subprocess.Popen([sys.executable, "-c", DOOMED_OWNER], cwd=ROOT / "tests",
                          stdout=subprocess.PIPE, text=True) as owner:
        directory, namespace = owner.stdout.readline().split()
        # An open namespace keeps its number from passing to another test's lab.
        held = [os.open(link, os.O_RDONLY) for link in links_to(namespace)[:1]]
        owner.kill()
    assert held
    wait_until(lambda: not links_to(namespace), "the lab's processes to end")
    wait_until(lambda: not Path(directory).exists(), "the lab's files to go")
    os.close(held[0])


def test_a_delayed_lan_link_adds_its_round_trip_and_can_be_unplugged(make_lab):
    lab = make_lab(rate=None)
    desktop, file = lab.desktop(), lab.origin.add("/file", 4 * MIB)
    desktop.add_delay(0.1)
    assert desktop.get(lab.origin.add("/small", 1).url).seconds >= 0.2
    desktop.unplug()
    assert desktop.get(file.url, timeout=0.5).exit_code == CURL_TIMED_OUT
    desktop.replug()
    assert desktop.get(file.url).sha256 == file.sha256


def test_a_page_is_loaded_over_six_kept_connections(lab):
    page = Page(lab.origin, delay=0.01)
    page.load((lab.desktop(), ""))
    assert len(lab.origin.requests) == 100
    assert len({request.port for request in lab.origin.requests}) == 6


def test_a_page_with_a_missing_object_fails_to_load(lab):
    page = Page(lab.origin, count=10)
    page.objects[3].status = 404
    with pytest.raises(AssertionError, match="404"):
        page.load((lab.desktop(), ""))
