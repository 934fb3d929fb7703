"""Downloads by curl, hashed as they arrive."""

import email
import fcntl
import hashlib
import os
import re
import subprocess
import threading
import time
from dataclasses import dataclass, field
from email.message import Message
from typing import Mapping, Sequence

from .body import MIB
from .host import Host, process_fact
from .waiting import PATIENCE, wait_until

KEPT = 4 * MIB


@dataclass
class Response:
    exit_code: int  # curl's; 0 means that the response was complete.
    error: str
    status: int  # 0 when no head arrived.
    headers: Message = field(repr=False)
    cache_status: str  # The agent's own member of Cache-Status.
    size: int
    sha256: str
    body: bytes = field(repr=False)  # The first KEPT bytes.
    seconds: float

    @property
    def ok(self) -> bool:
        return self.exit_code == 0 and 200 <= self.status < 300

    @property
    def text(self) -> str:
        return self.body.decode(errors="replace")

    @property
    def source(self) -> str:
        """Where the head came from: "local", "peer", "origin", or "agent" for its own pages."""
        parameters = [part.strip() for part in self.cache_status.split(";")]
        if "hit" in parameters:
            return "local"
        if "detail=peer" in parameters:
            return "peer"
        return "origin" if not self.cache_status or "fwd=" in self.cache_status else "agent"


class Download:
    """Runs in the background. `options` go to curl as they are.

    It starts at once, unless it is `held` for `start_together`.
    """

    def __init__(self, host: Host, url: str, *, proxy: str = "",
                 headers: Mapping[str, str] | None = None, options: Sequence[str] = (),
                 timeout: float = PATIENCE, held: bool = False) -> None:
        self._url = url
        self.received = 0
        self._digest = hashlib.sha256()
        self._kept = bytearray()
        self._report = ""
        self._reading = threading.Event()
        self._reading.set()
        command = ["curl", "--disable", "--silent", "--show-error", "--globoff", "--no-buffer",
                   "--proxy", proxy, "--max-time", str(timeout), "--dump-header", "/dev/stderr",
                   "--write-out", r"%{stderr}\nseconds=%{time_total}", *options]
        for name, value in (headers or {}).items():
            command += ["--header", f"{name}: {value}"]
        command += ["--config", "-"] if held else [url]
        self._process = host.spawn(command, stdin=subprocess.PIPE if held else subprocess.DEVNULL,
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self._started = time.monotonic()
        self._readers = [threading.Thread(target=reader, daemon=True)
                         for reader in (self._read_body, self._read_report)]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def start_together(downloads: Sequence["Download"]) -> None:
        """Give each curl its URL only when all have loaded, which takes longer than a race."""
        wait_until(lambda: all(process_fact(download._process.pid, "State") == "S"
                               for download in downloads), "every curl to load")
        for download in downloads:
            assert download._process.stdin
            with download._process.stdin as settings:
                settings.write(f'url = "{download._url}"\n'.encode())

    def _read_body(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, MIB // 4)
            while self._reading.wait() and (data := os.read(pipe.fileno(), MIB // 4)):
                self._digest.update(data)
                self._kept += data[:KEPT - len(self._kept)]
                self.received += len(data)

    def _read_report(self) -> None:
        assert self._process.stderr
        with self._process.stderr as pipe:
            self._report = pipe.read().decode("latin-1")

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def wait_received(self, count: int) -> None:
        wait_until(lambda: self.received >= count or not self._readers[0].is_alive(),
                   f"{count} bytes of a download")
        if self.received < count:
            raise AssertionError(f"the download ended before byte {count}: {self.wait()}")

    def pause(self) -> None:
        """Stop reading, which holds the sender back once the buffers are full."""
        self._reading.clear()

    def resume(self) -> None:
        self._reading.set()

    def cancel(self) -> Response:
        self._process.kill()
        return self.wait()

    def wait(self) -> Response:
        self.resume()
        self._process.wait()
        for reader in self._readers:
            reader.join()
        heads = re.findall(r"^HTTP/\S+ (\d+)[^\n]*\n(.*?)^\r\n", self._report, re.M | re.S)
        status, fields = heads[-1] if heads else ("0", "")
        headers = email.message_from_string(fields)
        ours = re.findall(r"nearcache(?:;(?:[^,\"]|\"[^\"]*\")*)?",
                          ", ".join(headers.get_all("Cache-Status", [])))
        timed = re.search(r"\nseconds=([\d.]+)$", self._report)
        return Response(
            exit_code=self._process.returncode,
            error="".join(re.findall(r"curl: \(.*", self._report)), status=int(status),
            headers=headers, cache_status=ours[-1] if ours else "", size=self.received,
            sha256=self._digest.hexdigest(), body=bytes(self._kept),
            seconds=float(timed[1]) if timed else time.monotonic() - self._started)
