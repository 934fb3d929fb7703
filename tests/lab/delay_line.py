"""Usage: delay_line.py SECONDS NAME NAME

Makes two TUN interfaces and passes each packet from one to the other after a delay. It stands in
for netem, which many kernels lack.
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
IFF_TUN = 0x0001
IFF_NO_PI = 0x1000


def open_interface(name: str) -> int:
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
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
                    in_flight.append((due, opposite[source], os.read(source, 2048)))
        while in_flight and in_flight[0][0] <= time.monotonic():
            _, destination, packet = in_flight.popleft()
            with contextlib.suppress(OSError):  # An interface that is down loses the packet.
                os.write(destination, packet)


if __name__ == "__main__":
    ends = open_interface(sys.argv[2]), open_interface(sys.argv[3])
    with contextlib.suppress(PermissionError):
        os.nice(-15)  # Busy desktops must not lengthen the line.
    print("ready", flush=True)
    relay(float(sys.argv[1]), *ends)
