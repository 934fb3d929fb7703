"""A VPN between two lab machines: a tun device on each, and a thread that carries the packets."""

import contextlib
import fcntl
import os
import select
import struct
import threading

from .machine import Machine

TUNSETIFF = 0x400454CA
TUN_WITHOUT_HEADER = 0x1001
INTERFACE = "tun0"
ADDRESSES = "10.8.0.1", "10.8.0.2"


def _open_tun() -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", INTERFACE.encode(), TUN_WITHOUT_HEADER))
    return device


class Vpn:
    def __init__(self, *ends: Machine) -> None:
        self._devices = [end.call(_open_tun) for end in ends]
        for end, address in zip(ends, ADDRESSES, strict=True):
            end.shell(f"ip address add {address}/24 dev {INTERFACE}; ip link set {INTERFACE} up")
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self) -> None:
        other = dict(zip(self._devices, reversed(self._devices)))
        waiting = select.poll()
        for device in self._devices:
            waiting.register(device, select.POLLIN)
        while not self._closing.is_set():
            for device, _ in waiting.poll(50):
                with contextlib.suppress(OSError):
                    os.write(other[device], os.read(device, 65536))

    def __enter__(self) -> "Vpn":
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        for device in self._devices:
            os.close(device)
