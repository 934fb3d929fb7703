"""Usage: delay_line.py tun|tap SECONDS NAME NAME

Makes two interfaces and passes each packet from one to the other after a delay. It stands in for
netem, which many kernels lack.

TUN interfaces carry packets of the size that a wire would, so they can be counted. TAP interfaces
can join a bridge, and carry TCP's segments of 64 KiB uncut, which is what lets Python keep up with
a LAN.
"""

import collections
import contextlib
import fcntl
import os
import select
import struct
import sys
import time

TUNSETIFF = 0x400454CA
TUNSETOFFLOAD = 0x400454D0
IFF_TUN = 0x0001
IFF_TAP = 0x0002
IFF_NO_PI = 0x1000
IFF_VNET_HDR = 0x4000
CHECKSUMS_AND_SEGMENTS = 0x7  # TUN_F_CSUM, TUN_F_TSO4 and TUN_F_TSO6.
LARGEST_PACKET = 66_000


def open_interface(kind: str, name: str) -> int:
    flags = IFF_NO_PI | (IFF_TAP | IFF_VNET_HDR if kind == "tap" else IFF_TUN)
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
    if kind == "tap":
        fcntl.ioctl(descriptor, TUNSETOFFLOAD, CHECKSUMS_AND_SEGMENTS)
    return descriptor


def relay(delay: float, one: int, other: int) -> None:
    opposite = {one: other, other: one}
    in_flight: collections.deque[tuple[float, int, bytes]] = collections.deque()
    while True:
        timeout = max(0.0, in_flight[0][0] - time.monotonic()) if in_flight else None
        for source in select.select([one, other], [], [], timeout)[0]:
            due = time.monotonic() + delay
            with contextlib.suppress(BlockingIOError):
                while True:
                    in_flight.append((due, opposite[source], os.read(source, LARGEST_PACKET)))
        while in_flight and in_flight[0][0] <= time.monotonic():
            _, destination, packet = in_flight.popleft()
            with contextlib.suppress(OSError):  # An interface that is down loses the packet.
                os.write(destination, packet)


if __name__ == "__main__":
    ends = [open_interface(sys.argv[1], name) for name in sys.argv[3:5]]
    with contextlib.suppress(PermissionError):
        os.nice(-15)  # Busy desktops must not lengthen the line.
    print("ready", flush=True)
    relay(float(sys.argv[2]), *ends)
