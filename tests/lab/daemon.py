"""A background program on a lab machine."""

import signal
import subprocess
from pathlib import Path

from .host import Command, Host
from .waiting import PATIENCE, wait_until


class Daemon:
    def __init__(self, host: Host, command: Command, log_file: Path, ready: str) -> None:
        """The program is taken to be up once it has printed `ready`."""
        self._host = host
        self._command = command
        self._log_file = log_file
        self._ready = ready
        self._process: subprocess.Popen | None = None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self) -> int:
        assert self._process
        return self._process.pid

    @property
    def log(self) -> str:
        return self._log_file.read_text(errors="replace")

    def start(self) -> None:
        """Does nothing if it is running."""
        if self.running:
            return
        with self._log_file.open("wb") as log:
            self._process = self._host.spawn(self._command, stdout=log, stderr=log)
        name = f"{self._command[0]} on {self._host.name}"
        wait_until(lambda: self._ready in self.log or not self.running, f"{name} to start")
        if not self.running:
            raise RuntimeError(f"{name} did not start:\n{self.log}")

    def send_signal(self, number: signal.Signals) -> None:
        assert self._process
        self._process.send_signal(number)

    def reload(self) -> None:
        """Send SIGHUP, and wait for the program to say again that it is ready."""
        times = self.log.count(self._ready)
        self.send_signal(signal.SIGHUP)
        wait_until(lambda: self.log.count(self._ready) > times, f"{self._command[0]} to reload")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._process:
            self._process.send_signal(how)
            self._process.send_signal(signal.SIGCONT)
            self._process.wait(PATIENCE)

    def restart(self) -> None:
        self.stop()
        self.start()
