"""A web page of many small objects, and a client that loads it as a browser does."""

import hashlib
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from .body import KIB
from .desktop import Desktop
from .host import process_fact
from .origin import Origin
from .waiting import PATIENCE, in_parallel, wait_until

CONNECTIONS = 6  # What browsers open to one host.


class Page:
    def __init__(self, origin: Origin, site: str = "page", count: int = 100, size: int = 20 * KIB,
                 ending: str = "", **options: Any) -> None:
        """Each `site` is a host of its own. The options are those of `Origin.add`."""
        paths = [f"/{site}/{index}{ending}" for index in range(count)]
        self.objects = [origin.add(path, size, **options) for path in paths]
        self.urls = [origin.url(path, f"{site}.{origin.name}") for path in paths]
        self.size = count * size

    def load(self, *visitors: tuple[Desktop, str], timeout: float = PATIENCE) -> list[float]:
        """Load it on each desktop at once, through the proxy beside it, or directly if that is "".

        Returns the seconds that each took, and fails unless every object arrives intact.
        """
        visits = [_Visit(self, desktop, proxy, timeout) for desktop, proxy in visitors]
        wait_until(lambda: all(visit.is_ready for visit in visits), "every curl to load")
        seconds = in_parallel(_Visit.run, visits, width=len(visits))
        for visit in visits:
            visit.check()
        return seconds


class _Visit:
    """One curl, which keeps its connections and asks for the objects in order."""

    def __init__(self, page: Page, desktop: Desktop, proxy: str, timeout: float) -> None:
        self._page = page
        self._timeout = timeout
        directory = Path(tempfile.mkdtemp(prefix="page-", dir=desktop.directory))
        self._files = [directory / str(index) for index in range(len(page.urls))]
        self._process = desktop.spawn(
            ["curl", "--disable", "--no-progress-meter", "--fail", "--proxy", proxy, "--parallel",
             "--parallel-immediate", "--parallel-max", str(CONNECTIONS), "--config", "-"],
            stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        self._errors = ""

    @property
    def is_ready(self) -> bool:
        return process_fact(self._process.pid, "State") == "S"

    def run(self) -> float:
        wanted = "".join(f'url = "{url}"\noutput = "{file}"\n'
                         for url, file in zip(self._page.urls, self._files))
        started = time.monotonic()
        try:
            self._errors = self._process.communicate(wanted, self._timeout)[1]
        finally:
            self._process.kill()
        return time.monotonic() - started

    def check(self) -> None:
        if self._process.returncode != 0:
            raise AssertionError(f"the page did not load:\n{self._errors}")
        for item, file in zip(self._page.objects, self._files):
            if hashlib.sha256(file.read_bytes()).hexdigest() != item.sha256:
                raise AssertionError(f"{item.url} arrived with other bytes")
