"""The contestants: a roomful of desktops with no cache, with Squid, or with nearcache."""

import contextlib
import os
import signal
import time
from typing import Any, Iterator

from lab import MBIT, Addressing, Desktop, Download, Lab, Resource, in_parallel, wait_for_mesh
from lab.daemon import Daemon
from lab.host import peak_memory
from lab.room import assert_intact

TIMEOUT = 1800  # Thirty direct downloads take thirty times as long as one.

# Squid's defaults would skip its siblings for a near origin, and would not keep large objects.
SQUID_SETTINGS = """
http_port 3128
icp_port 3130
http_access allow all
icp_access allow all
collapsed_forwarding on
minimum_direct_rtt 0
minimum_direct_hops 0
pinger_enable off
digest_generation off
access_log none
cache_log /dev/null
pid_filename none
"""
SQUID_LARGE_OBJECTS = """
cache_mem 256 MB
maximum_object_size 128 MB
maximum_object_size_in_memory 128 MB
"""


class Room:
    """Desktops that download directly. They are known by their index."""

    name = "direct"

    def __init__(self, lab: Lab, desktops: list[Desktop]) -> None:
        self.lab = lab
        self.desktops = desktops
        self.proxies = [""] * len(desktops)

    @classmethod
    @contextlib.contextmanager
    def open(cls, count: int, delay: int = 0, *, uplink: int | None = 40 * MBIT,
             lan: int | None = None, lan_delay: int = 0, addressing: Addressing = Addressing.DUAL,
             **settings: Any) -> Iterator[Any]:
        """A new lab with this kind of room in it.

        `delay` is the round trip from a desktop to the origin and `lan_delay` that to another
        desktop, in milliseconds.
        """
        with Lab(rate=uplink, delay=(delay - lan_delay / 2) / 1000) as lab:
            desktops = lab.desktops(count, rate=lan, delay=lan_delay / 1000, addressing=addressing)
            yield cls(lab, desktops, **settings)

    def download(self, index: int, file: Resource, **options: Any) -> Download:
        return Download(self.desktops[index], file.url, proxy=self.proxies[index],
                        **({"timeout": TIMEOUT} | options))

    def download_everywhere(self, file: Resource) -> list[Download]:
        downloads = [self.download(index, file, held=True) for index in range(len(self.desktops))]
        Download.start_together(downloads)
        return downloads

    def lone_seconds(self, size: int) -> float:
        """The yardstick: one direct download of a file of this size, in this very lab."""
        file = self.lab.origin.add("/lone", size)
        response = self.desktops[0].get(file.url, timeout=TIMEOUT)
        assert_intact(file, response)
        return response.seconds

    def hold(self, index: int, file: Resource) -> None:
        assert_intact(file, self.download(index, file).wait())

    def fetcher(self, file: Resource) -> int:
        """The desktop to which the origin has sent most of the file."""
        client = max(file.requests, key=lambda request: request.sent).client
        return next(index for index, desktop in enumerate(self.desktops)
                    if client in (desktop.address, desktop.address6))

    def pid(self, index: int) -> int | None:
        """The desktop's cache, if it has one."""
        return None

    def freeze(self, index: int) -> None:
        if pid := self.pid(index):
            os.kill(pid, signal.SIGSTOP)

    def kill(self, index: int) -> None:
        if pid := self.pid(index):
            os.kill(pid, signal.SIGKILL)

    def peak_memory(self, index: int) -> int:
        return peak_memory(pid) if (pid := self.pid(index)) else 0


class SquidRoom(Room):
    """A Squid on each desktop, with all the others as its ICP siblings."""

    name = "squid"

    def __init__(self, lab: Lab, desktops: list[Desktop], large_objects: bool = True) -> None:
        super().__init__(lab, desktops)
        self._settings = SQUID_SETTINGS + (SQUID_LARGE_OBJECTS if large_objects else "")
        self.proxies = ["http://127.0.0.1:3128"] * len(desktops)
        self._squids = in_parallel(self._start, desktops)
        # A Squid counts siblings that started after it as dead, until it reads its settings again.
        for squid in self._squids:
            squid.reload()

    def _start(self, desktop: Desktop) -> Daemon:
        settings = desktop.directory / "squid.conf"
        settings.write_text(self._settings + f"visible_hostname {desktop.name}\n" + "".join(
            f"cache_peer {other.address} sibling 3128 3130\n"
            for other in self.desktops if other is not desktop))
        squid = Daemon(desktop, ["squid", "-N", "-d", "1", "-n", desktop.name, "-f", settings],
                       desktop.directory / "squid.log", "Accepting ICP messages")
        squid.start()
        return squid

    def pid(self, index: int) -> int:
        return self._squids[index].pid


class NearcacheRoom(Room):
    """An agent on each desktop, with no settings but those given, found through Avahi."""

    name = "nearcache"

    def __init__(self, lab: Lab, desktops: list[Desktop], **settings: Any) -> None:
        super().__init__(lab, desktops)
        in_parallel(Desktop.start_avahi, desktops, width=len(desktops))
        started = time.monotonic()
        self.agents = in_parallel(lambda desktop: desktop.agent(**settings), desktops)
        wait_for_mesh(self.agents, 600)
        self.seconds_to_link = time.monotonic() - started
        self.proxies = [agent.proxy for agent in self.agents]

    def hold(self, index: int, file: Resource) -> None:
        super().hold(index, file)
        self.agents[index].wait_stored()

    def pid(self, index: int) -> int:
        return self.agents[index].pid

    def kill(self, index: int) -> None:
        self.agents[index].kill()


ROOMS = {room.name: room for room in (Room, SquidRoom, NearcacheRoom)}
