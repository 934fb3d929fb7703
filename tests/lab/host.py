"""Somewhere to run programs and open sockets: this machine's loopback, or a lab machine."""

import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence, TypeVar

T = TypeVar("T")
Command = Sequence[str | Path]


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """Our environment, less whatever would lead a program to a proxy or bus outside the test."""
    kept = {name: value for name, value in os.environ.items()
            if not name.lower().endswith("_proxy") and not name.startswith("DBUS_")}
    kept["PATH"] = kept.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    return kept | {"LC_ALL": "C.UTF-8"} | dict(extra or {})


def process_fact(pid: int, name: str) -> str:
    """The first word of a line of /proc/PID/status."""
    return Path(f"/proc/{pid}/status").read_text().split(f"\n{name}:")[1].split()[0]


def peak_memory(pid: int) -> int:
    """The most bytes that were ever resident."""
    return int(process_fact(pid, "VmHWM")) * 1024


class Host:
    name: str
    isolated: bool  # Nothing it sends can leave the lab, so discovery is allowed.

    def call(self, function: Callable[[], T]) -> T:
        """Call `function` on this host's network. Sockets that it opens stay there."""
        raise NotImplementedError

    def _popen(self, command: Command, options: dict[str, Any]) -> subprocess.Popen:
        raise NotImplementedError

    def spawn(self, command: Command, env: Mapping[str, str] | None = None,
              **options: Any) -> subprocess.Popen:
        """Like `Popen`, but the process cannot outlive us. `env` adds to the environment."""
        options.setdefault("stdin", subprocess.DEVNULL)
        return self._popen(command, options | {"env": environment(env)})

    def run(self, command: Command, *, check: bool = True, input: str | None = None,
            timeout: float = 120, **options: Any) -> subprocess.CompletedProcess:
        """Run a command to its end and return its output as text."""
        with self.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                        stderr=subprocess.PIPE, text=True, errors="replace", **options) as process:
            try:
                output, errors = process.communicate(input, timeout)
            except BaseException:
                process.kill()
                raise
        if check and process.returncode != 0:
            raise RuntimeError(f"{self.name}: `{' '.join(map(str, command))}` ended with "
                               f"{process.returncode}\n{output}{errors}")
        return subprocess.CompletedProcess(command, process.returncode, output, errors)

    def listen(self, address: str, port: int, timeout: float = 30) -> socket.socket:
        listener = self.call(lambda: socket.create_server((address, port)))
        listener.settimeout(timeout)
        return listener

    def connect(self, address: str, port: int, timeout: float = 30) -> socket.socket:
        return self.call(lambda: socket.create_connection((address, port), timeout))


class Loopback(Host):
    name = "loopback"
    isolated = False

    def __init__(self) -> None:
        # The parent-death signal follows the thread that forks, so that thread has to last.
        self._parent = ThreadPoolExecutor(1)

    def call(self, function: Callable[[], T]) -> T:
        return function()

    def _popen(self, command: Command, options: dict[str, Any]) -> subprocess.Popen:
        tied = ["setpriv", "--pdeathsig", "KILL", "--", *command]
        return self._parent.submit(subprocess.Popen, tied, **options).result()


LOOPBACK = Loopback()
