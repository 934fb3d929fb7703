"""`prefer` decides between a slow peer and a fast origin. By default a metered link does."""

from typing import Any

import pytest

from lab import KIB, MBIT, MIB, Agent, Lab, Resource, wait_until
from lab.room import assert_intact, desktop_of, hold
from lab.services import Service, start_bus

SIZE = 3 * MIB
METERED, UNMETERED = "uint32:1", "uint32:2"


class Laptop:
    """An agent under NetworkManager, beside a neighbour whose link is a fifth of the uplink."""

    def __init__(self, lab: Lab, metered: str, **settings: Any) -> None:
        self._lab = lab
        desktop = lab.desktop()
        start_bus(desktop)
        self._manager = Service(desktop, "org.freedesktop.NetworkManager", "Metered", UNMETERED)
        self.neighbour: Agent = lab.desktop().agent()
        self.agent = desktop.agent(peer=desktop_of(self.neighbour).address, **settings)
        self.agent.wait_for_peers(1)
        self.set_metered(metered)

    def set_metered(self, value: str) -> None:
        self._manager.set(value)
        if not self.agent.settings.get("upload_on_metered"):
            wait_until(lambda: self.agent.status()["uploading"]["allowed"] == (value == UNMETERED),
                       "the agent to hear of the link")

    def neighbours_file(self, path: str = "/file") -> Resource:
        file = self._lab.origin.add(path, SIZE)
        desktop_of(self.neighbour).limit_rate(1000 * MBIT)
        hold(file, self.neighbour)
        desktop_of(self.neighbour).limit_rate(8 * MBIT)
        return file

    def share_from_origin(self, path: str = "/file") -> float:
        """Download a file that the neighbour has, and say how much of it crossed the uplink."""
        file = self.neighbours_file(path)
        before = self._lab.uplink.bytes
        assert_intact(file, self.agent.get(file.url))
        return (self._lab.uplink.bytes - before) / SIZE


@pytest.mark.parametrize("prefer, link", [("uplink", UNMETERED), (None, METERED)],
                         ids=["uplink", "metered"])
def test_a_slow_peer_keeps_the_download_under(lab, prefer, link):
    assert Laptop(lab, link, prefer=prefer).share_from_origin() <= 0.02


@pytest.mark.parametrize("prefer, link", [("speed", METERED), (None, UNMETERED)],
                         ids=["speed", "unmetered"])
def test_a_slow_peer_loses_the_download_under(lab, prefer, link):
    assert Laptop(lab, link, prefer=prefer).share_from_origin() > 0.5


def test_auto_follows_the_link_even_if_uploads_do_not(lab):
    laptop = Laptop(lab, METERED, prefer="auto", upload_on_metered=True, upload_on_battery=True)
    assert laptop.share_from_origin("/dear") <= 0.02
    laptop.set_metered(UNMETERED)
    assert laptop.share_from_origin("/free") > 0.5


@pytest.mark.parametrize("prefer", ["uplink", "speed"])
def test_a_stalled_peer_loses_the_download_under(lab, prefer):
    laptop = Laptop(lab, UNMETERED, prefer=prefer)
    file = laptop.neighbours_file()
    file.answering.clear()
    download = laptop.agent.download(file.url)
    download.wait_received(256 * KIB)
    laptop.neighbour.freeze()
    file.answering.set()
    assert_intact(file, download.wait())
    status = laptop.agent.status()
    assert status["bytes"]["peer"] > 0 and status["bytes"]["origin"] > SIZE / 2
    assert len(status["peers"]) == 1, "the download waited until the peer was given up"
