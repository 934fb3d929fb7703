"""A nearcache agent with a home of its own, driven the way a user drives it."""

import json
import os
import re
import signal
import socket
import subprocess
from pathlib import Path
from typing import Any, Mapping, Sequence

from .download import Download, Response
from .host import LOOPBACK, Host, peak_memory, process_fact
from .waiting import PATIENCE, wait_until

ROOT = Path(__file__).resolve().parents[2]
READY = re.compile(r"proxy listening on (\S+):(\d+)\n|running without a proxy port")
SANITIZER_REPORT = re.compile(r"(?:ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")
SANITIZER_OPTIONS = {
    "ASAN_OPTIONS": "quarantine_size_mb=32",  # The default, times thirty agents, is 8 GB.
    "UBSAN_OPTIONS": "print_stacktrace=1:halt_on_error=1",
}


class AgentError(AssertionError):
    """The agent crashed, hung, leaked or would not start."""


def binary() -> Path:
    return Path(os.environ.get("NEARCACHE", ROOT / "build" / "nearcache")).resolve()


class Agent:
    """Keywords are settings: `cache_size="8M"` becomes `--set cache-size=8M`, None leaves one out.

    In the lab an agent has no settings but those given. On loopback it takes free ports and never
    uses discovery. `arguments`, `settings` and `env` may be changed before a start.
    """

    def __init__(self, home: Path, *arguments: str, host: Host = LOOPBACK,
                 env: Mapping[str, str] | None = None, **settings: Any) -> None:
        self.home = home
        self.host = host
        self.arguments = list(arguments)
        self.settings = settings
        if not host.isolated:
            self.settings = {"listen": "127.0.0.1:0", "peer_port": 0} | settings
        self.address = ""
        self.port = 0
        self.cache_file = home / "cache" / "nearcache" / "cache.db"
        self.config_file = home / "config" / "nearcache" / "nearcache.conf"
        self.state_directory = home / "state" / "nearcache"
        self.certificate = home / "authority.pem"  # Written by `intercept`.
        self.env = {name: f"{value}:{os.environ.get(name, '')}"
                    for name, value in SANITIZER_OPTIONS.items()}
        self.env["HOME"] = str(home)
        for variable, name in (("CACHE_HOME", "cache"), ("STATE_HOME", "state"),
                               ("CONFIG_HOME", "config"), ("RUNTIME_DIR", "run")):
            (home / name).mkdir(mode=0o700, parents=True, exist_ok=True)
            self.env[f"XDG_{variable}"] = str(home / name)
        self.env |= env or {}
        self._log_file = home / "log"
        self._log_file.touch()
        self._process: subprocess.Popen | None = None

    def __repr__(self) -> str:
        return f"<agent {self.home.name}>"

    def write_config(self, text: str) -> None:
        self.config_file.parent.mkdir(exist_ok=True)
        self.config_file.write_text(text)

    def run_arguments(self) -> list[str]:
        """What follows the program's name when the agent is started."""
        words = ["run", *self.arguments]
        for key, setting in self.settings.items():
            for value in setting if isinstance(setting, list) else [setting]:
                if isinstance(value, bool):
                    value = "on" if value else "off"
                if value is not None:
                    words += ["--set", f"{key.replace('_', '-')}={value}"]
        return words if self.host.isolated else [*words, "--set", "discovery=off"]

    def start(self) -> "Agent":
        assert self._process is None, f"{self} is already started"
        earlier = len(self.log)
        with self._log_file.open("ab") as log:
            self._process = self.host.spawn([binary(), *self.run_arguments()], env=self.env,
                                            stdout=log, stderr=log)
        wait_until(lambda: READY.search(self.log, earlier) or not self.running, f"{self} to start")
        if not (ready := READY.search(self.log, earlier)):
            code, self._process = self._process.returncode, None
            raise AgentError(f"{self} ended with {code} instead of starting:\n{self.log}")
        if ready[1]:
            self.address, self.port = ready[1].strip("[]"), int(ready[2])
        return self

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        """Shut down if started, and fail unless the agent's whole life was clean."""
        process, self._process = self._process, None
        if process:
            process.send_signal(signal.SIGCONT)
            process.send_signal(how)
            try:
                process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
                raise AgentError(f"{self} ignored {how.name}:\n{self.log}") from None
            if process.returncode != 0:
                raise AgentError(f"{self} ended with {process.returncode}:\n{self.log}")
        if SANITIZER_REPORT.search(self.log):
            raise AgentError(f"{self} has a sanitizer report:\n{self.log}")

    def kill(self) -> None:
        os.kill(self.pid, signal.SIGKILL)
        assert self._process
        self._process.wait()
        self._process = None

    def restart(self) -> "Agent":
        self.stop()
        return self.start()

    def freeze(self) -> None:
        os.kill(self.pid, signal.SIGSTOP)
        wait_until(lambda: process_fact(self.pid, "State") == "T", f"{self} to freeze")

    def thaw(self) -> None:
        os.kill(self.pid, signal.SIGCONT)

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self) -> int:
        if not (self._process and self.running):
            raise AgentError(f"{self} is not running:\n{self.log}")
        return self._process.pid

    @property
    def peak_memory(self) -> int:
        return peak_memory(self.pid)

    @property
    def log(self) -> str:
        """Everything printed, over all starts."""
        return self._log_file.read_text(errors="replace")

    def command(self, *words: str, check: bool = True,
                input: str | None = None) -> subprocess.CompletedProcess:
        """Run `nearcache WORDS...` as this agent's user."""
        result = self.host.run([binary(), *words], env=self.env, check=check, input=input,
                               timeout=PATIENCE)
        if SANITIZER_REPORT.search(result.stderr):
            raise AgentError(f"`nearcache {' '.join(words)}`:\n{result.stderr}")
        return result

    def ask(self, **request: Any) -> dict[str, Any]:
        """Put a request of proto/control.h to the agent, and return its answer."""
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(PATIENCE)
            control.connect(str(self.home / "run" / "nearcache" / "control"))
            control.sendall(json.dumps(request).encode() + b"\n")
            with control.makefile() as answer:
                return json.loads(answer.readline())

    def intercept(self, *hosts: str) -> Path:
        """List hosts for HTTPS, and return the agent's certificate. It is installed nowhere."""
        self.certificate.write_text(self.ask(command="https", hosts=hosts)["certificate"])
        return self.certificate

    def status(self) -> dict[str, Any]:
        return json.loads(self.command("status", "--json").stdout)

    def wait_for_peers(self, count: int, timeout: float = PATIENCE) -> None:
        wait_until(lambda: len(self.ask(command="status")["peers"]) == count,
                   f"{self} to have {count} peer(s)", timeout)

    def wait_stored(self, objects: int = 1) -> None:
        """Wait until at least this many objects are on disk and no write is pending."""
        def stored() -> bool:
            store = self.status()["store"]
            return store["objects"] >= objects and store["pending_writes"] == 0

        wait_until(stored, f"{self} to store {objects} object(s)")

    @property
    def proxy(self) -> str:
        address = f"[{self.address}]" if ":" in self.address else self.address
        return f"http://{address}:{self.port}"

    def connect(self) -> socket.socket:
        """Open a bare connection to the proxy port."""
        return self.host.connect(self.address, self.port)

    def download(self, url: str, **options: Any) -> Download:
        """Start a download through the agent. The options are `Download`'s."""
        return Download(self.host, url, proxy=self.proxy, **options)

    def get(self, url: str, **options: Any) -> Response:
        return self.download(url, **options).wait()


def wait_for_mesh(agents: Sequence[Agent], timeout: float = PATIENCE) -> None:
    """Wait until each agent has as many peers as there are other agents."""
    for agent in agents:
        agent.wait_for_peers(len(agents) - 1, timeout)
