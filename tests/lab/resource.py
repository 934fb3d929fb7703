"""What an origin serves, and its record of who asked."""

import threading
import time
from dataclasses import dataclass, field
from email.message import Message
from typing import Literal

from .body import Body, Content, as_body
from .waiting import wait_until


@dataclass
class Request:
    method: str
    target: str
    headers: Message
    client: str  # The address it came from.
    port: int  # The same for requests on one connection.
    body: bytes = b""
    status: int = 0
    sent: int = 0  # Body bytes handed to the kernel, which may be more than crossed the uplink.
    done: bool = False
    aborted: bool = False  # The connection ended before the response did.

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]


class Gate:
    """Holds responses just before the byte at `offset`, until it is released or cut."""

    def __init__(self, offset: int, client: str | None, times: int | None) -> None:
        self.offset = offset
        self.held: list[Request] = []
        self.opened = threading.Event()
        self.cuts = False
        self._client = client
        self._times = times
        self._lock = threading.Lock()

    def catches(self, request: Request) -> bool:
        with self._lock:
            if (self.opened.is_set() or self._client not in (None, request.client)
                    or len(self.held) == self._times):
                return False
            self.held.append(request)
            return True

    def wait_reached(self, count: int = 1) -> None:
        wait_until(lambda: len(self.held) >= count, f"{count} response(s) at byte {self.offset}")

    def admit_others(self) -> None:
        """Keep the held responses waiting, and let later ones pass."""
        with self._lock:
            self._times = len(self.held)

    def release(self) -> None:
        """Let the held responses go on, and later ones pass."""
        self.opened.set()

    def cut(self) -> None:
        """Close the connections of the held responses, and let later ones pass."""
        self.cuts = True
        self.opened.set()


def _set_event() -> threading.Event:
    event = threading.Event()
    event.set()
    return event


@dataclass
class Resource:
    """Every field may be changed between requests."""

    url: str
    body: Body
    status: int = 200
    cache_control: str | None = "max-age=3600"
    content_type: str = "application/octet-stream"
    headers: dict[str, str] = field(default_factory=dict)  # Added, or in place of the usual ones.
    etag: bool | Literal["weak"] = True
    # Each client, or each connection, reaches another server, which has an ETag of its own.
    farm: Literal["client", "connection"] | None = None
    last_modified: bool = True
    ranges: bool = True
    length: bool = True  # Without it the body is chunked,
    chunked: bool = True  # and without that too it ends when the connection closes.
    delay: float = 0  # Seconds before the response head.
    rate: float | None = None  # Bytes a second, for each response.
    modified: int = field(default_factory=lambda: int(time.time()) - 86400)
    answering: threading.Event = field(default_factory=_set_event)  # Clear it to hold back heads.
    requests: list[Request] = field(default_factory=list)
    gates: list[Gate] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.body.size

    @property
    def sha256(self) -> str:
        return self.body.sha256

    def change(self, content: Content | None = None) -> None:
        """Publish a new version, by default of the same size. Responses under way keep the old."""
        self.modified += 60
        self.body = as_body(self.size if content is None else content,
                            f"{self.url}/{self.modified}")

    def gate(self, offset: int = 0, *, client: str | None = None,
             times: int | None = None) -> Gate:
        """Hold every response at `offset`, or only those to `client`, or the first `times`."""
        gate = Gate(offset, client, times)
        self.gates.append(gate)
        return gate
