"""What someone listening on the LAN would see."""

import re
import socket
import uuid
from pathlib import Path

from .daemon import Daemon
from .machine import Machine
from .waiting import wait_until

EXPERIMENTAL_ETHERTYPE = 0x88B5


class Capture:
    """Records the frames that match a tcpdump filter during a `with` block, into `data`."""

    def __init__(self, switch: Machine, directory: Path, expression: str) -> None:
        self.data = b""  # In pcap format.
        self._switch = switch
        self._file = directory / "lan.pcap"
        self._tcpdump = Daemon(
            switch, ["tcpdump", "-n", "-i", "lan", "-U", "-B", "65536", "-Z", "root",
                     "-w", self._file, f"({expression}) or ether proto {EXPERIMENTAL_ETHERTYPE}"],
            directory / "tcpdump.log", "listening on")

    def __enter__(self) -> "Capture":
        self._tcpdump.start()
        return self

    def __exit__(self, *_: object) -> None:
        # Once a last frame of our own is in the file, so is everything before it.
        marker = uuid.uuid4().bytes
        with self._switch.call(lambda: socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)) as wire:
            wire.sendto(marker, ("lan", EXPERIMENTAL_ETHERTYPE, 0, 0, b"\xff" * 6))
        wait_until(lambda: marker in self._file.read_bytes(), "the capture to catch up")
        self._tcpdump.stop()
        if not re.search(r"^0 packets dropped by kernel", self._tcpdump.log, re.M):
            raise RuntimeError(f"the capture is incomplete:\n{self._tcpdump.log}")
        self.data = self._file.read_bytes()

    def packets(self, expression: str = "ip or ip6") -> list[str]:
        """tcpdump's line for each recorded frame that matches."""
        return self._switch.run(["tcpdump", "-n", "-Z", "root", "-r", self._file,
                                 expression]).stdout.splitlines()
