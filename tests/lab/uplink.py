"""The thin, delayed line between the LAN's gateway and the origin."""

import sys
from pathlib import Path

from . import addresses
from .daemon import Daemon
from .machine import Machine

MBIT = 1_000_000
QUEUE_SECONDS = 0.05
IP_AND_TCP_HEADERS = 52
ETHERNET_HEADER = 14
# A smaller burst makes the kernel cut up in software what a network card would, at great cost.
WHOLE_SEGMENT = 70_000


def shaper(interface: str, bits_per_second: int) -> list[str]:
    """The command that limits what an interface sends."""
    burst = max(4096, bits_per_second // 8 // 200)  # Enough to ride out a late timer.
    if WHOLE_SEGMENT * 0.8 < burst < WHOLE_SEGMENT:
        burst = WHOLE_SEGMENT
    queue = max(64 * 1024, int(bits_per_second / 8 * QUEUE_SECONDS))
    return ["tc", "qdisc", "replace", "dev", interface, "root", "tbf",
            "rate", f"{bits_per_second}bit", "burst", str(burst), "limit", str(burst + queue)]


def start_delay_line(machine: Machine, directory: Path, kind: str, round_trip: float,
                     *ends: str) -> None:
    """Give the machine two interfaces, "tun" or "tap", with a delay between them."""
    line = [sys.executable, "-I", str(Path(__file__).with_name("delay_line.py")), kind,
            str(round_trip / 2), *ends]
    Daemon(machine, line, directory / "delay.log", "ready").start()


class Uplink:
    def __init__(self, gateway: Machine, far_end: Machine, directory: Path, delay: float) -> None:
        """`delay` is the round trip in seconds."""
        self._gateway = gateway
        self._far_end = far_end
        if delay:
            start_delay_line(far_end, directory, "tun", delay, "uplink", "far")
            far_end.shell("ip link set uplink netns 1; ip link set far name uplink")
        else:
            far_end.shell("ip link add uplink type veth peer name uplink netns 1")
        self._overhead = IP_AND_TCP_HEADERS + (0 if delay else ETHERNET_HEADER)
        gateway.shell(f"""
            ip link set uplink up
            ip address add {addresses.UPLINK}/24 dev uplink
            ip address add {addresses.UPLINK6}/64 dev uplink""")
        far_end.shell(f"""
            ip link set uplink up
            ip address add {addresses.ORIGIN}/24 dev uplink
            ip address add {addresses.ORIGIN6}/64 dev uplink
            ip route add default via {addresses.UPLINK}
            ip route add ::/0 via {addresses.UPLINK6}""")

    def limit_rate(self, bits_per_second: int) -> None:
        """Set the speed towards the LAN."""
        self._far_end.run(shaper("uplink", bits_per_second))

    @property
    def bytes(self) -> int:
        """TCP payload that has crossed towards the LAN: heads, bodies and retransmissions."""
        traffic = self._far_end.traffic("uplink")
        return traffic.bytes_out - traffic.packets_out * self._overhead

    def down(self) -> None:
        """Drop everything silently, as a line that is dead beyond the router does."""
        self._forward(False)

    def up(self) -> None:
        self._forward(True)

    def _forward(self, on: bool) -> None:
        verb = "del" if on else "add"
        self._gateway.shell(f"""
            for family in -4 -6; do
                ip $family rule {verb} iif uplink blackhole priority 1
                ip $family rule {verb} iif lan blackhole priority 2
            done""")
