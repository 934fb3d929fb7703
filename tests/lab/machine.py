"""Machines made of namespaces.

No namespace has a name, so labs cannot collide and the kernel frees each with its last process.
All of a lab's processes share one PID namespace whose first process reads a pipe from us. However
we end, the pipe closes and the kernel kills the rest, frozen or not.
"""

import ctypes
import functools
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable, Sequence, TypeVar

from .host import Command, Host, environment

T = TypeVar("T")

CLONE_FS = 0x200
UNSHARE = ["unshare", "--net", "--mount", "--uts"]
UNSHARE_PIDS = ["--pid", "--fork", "--mount-proc"]

# Duplicate address detection would keep IPv6 unusable for the first seconds.
BOOT = """
set -e
echo "$0" > /proc/sys/kernel/hostname
mount -t tmpfs -o mode=755 run /run
mount -t tmpfs shm /dev/shm
echo 0 > /proc/sys/net/ipv6/conf/all/accept_dad
echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad
ip link set lo up
echo booted
exec env --ignore-signal=CHLD cat
"""

libc = ctypes.CDLL(None, use_errno=True)


@functools.cache
def why_unavailable() -> str:
    """Why this process cannot build a lab; empty when it can."""
    if os.geteuid() != 0:
        return "the lab needs root"
    probe = subprocess.run([*UNSHARE, *UNSHARE_PIDS, "true"], capture_output=True, text=True)
    return f"the lab needs namespaces: {probe.stderr.strip()}" if probe.returncode else ""


def _checked(result: int) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Machine(Host):
    """A network stack, a host name and a /run of its own. Other files are shared with us."""

    isolated = True

    def __init__(self, name: str, parent: "Machine | None" = None) -> None:
        """A machine with no parent starts a PID namespace, in which it is process 1."""
        self.name = name
        self._processes: list[subprocess.Popen] = parent._processes if parent else []
        boot = ["sh", "-c", BOOT, name]
        pipes: dict[str, Any] = dict(
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        if parent:
            self._init = parent.spawn([*UNSHARE, *boot], **pipes)
        else:
            self._init = subprocess.Popen([*UNSHARE, *UNSHARE_PIDS, *boot], env=environment(),
                                          start_new_session=True, **pipes)
        assert self._init.stdout
        if (greeting := self._init.stdout.readline()) != b"booted\n":
            raise RuntimeError(f"{name} did not boot: {greeting.decode()}")

    def _within(self, namespaces: Sequence[str], function: Callable[[], T]) -> T:
        """Namespaces belong to a thread, so one is made for the purpose and thrown away."""
        def enter_and_call() -> T:
            if self._init.returncode is not None:
                raise RuntimeError(f"{self.name} is shut down")
            _checked(libc.unshare(CLONE_FS))
            for kind in namespaces:
                with open(f"/proc/{self._init.pid}/ns/{kind}") as namespace:
                    _checked(libc.setns(namespace.fileno(), 0))
            return function()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(enter_and_call).result()

    def call(self, function: Callable[[], T]) -> T:
        return self._within(["net"], function)

    def _popen(self, command: Command, options: dict[str, Any]) -> subprocess.Popen:
        options.setdefault("cwd", os.getcwd())
        # The mounts come last: they replace the /proc through which the others are found.
        process = self._within(["net", "uts", "pid_for_children", "mnt"],
                               lambda: subprocess.Popen(command, **options))
        self._processes.append(process)
        return process

    def shell(self, script: str) -> str:
        return self.run(["sh", "-ec", script]).stdout

    def wire(self, interface: str, other: "Machine", its_interface: str) -> None:
        """Run a cable to another machine. Both ends are up, and have no address."""
        status = Path(f"/proc/{other._init.pid}/status").read_text()
        pid_in_lab = status.split("NSpid:")[1].splitlines()[0].split()[-1]
        self.shell(f"""
            ip link add {interface} type veth peer name {its_interface} netns {pid_in_lab}
            ip link set {interface} up""")
        other.shell(f"ip link set {its_interface} up")

    def traffic(self, interface: str) -> "Traffic":
        def read() -> str:
            with open("/proc/thread-self/net/dev") as table:
                return table.read()

        rows = dict(line.strip().split(":") for line in self.call(read).splitlines()[2:])
        return Traffic(rows[interface].split())

    def shut_down(self) -> None:
        """End every process of the lab. Only for the machine that has no parent."""
        assert self._init.stdin and self._init.stdout
        self._init.stdin.close()
        # Process 1 cannot finish until we have collected our children in its namespace.
        for process in self._processes:
            process.wait()
            if process.stdin:
                process.stdin.close()
        self._init.wait()
        self._init.stdout.close()


class Traffic:
    """The counters of one interface."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.bytes_in, self.packets_in = int(columns[0]), int(columns[1])
        self.bytes_out, self.packets_out = int(columns[8]), int(columns[9])
