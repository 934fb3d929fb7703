"""HTTP/1.1 on bare sockets, so that a scenario controls and sees every byte."""

from __future__ import annotations

import random
import select
import socket
from dataclasses import dataclass, field
from http.client import responses
from urllib.parse import urlsplit

from lab import KIB, MIB, Agent

TIMEOUT = 15.0
STALL = 0.5  # A socket that takes no byte for this long counts as pushed back.


def noise(size: int, seed: int = 0) -> bytes:
    """Bytes in which any shift, gap or repeat shows."""
    return random.Random(seed).randbytes(size)


def head(start: str, *fields: str) -> bytes:
    return "\r\n".join((start, *fields, "", "")).encode()


def chunk(data: bytes) -> bytes:
    """One chunk; an empty one ends the body."""
    return b"%x\r\n%s\r\n" % (len(data), data)


def request(method: str, url: str, *fields: str, body: bytes | None = None,
            version: str = "1.1") -> bytes:
    """A request in absolute form, with Host and, given a body, Content-Length."""
    host = url if method == "CONNECT" else urlsplit(url).netloc.rpartition("@")[2]
    if body is not None:
        fields += (f"Content-Length: {len(body)}",)
    return head(f"{method} {url} HTTP/{version}", f"Host: {host}", *fields) + (body or b"")


def reply(status: int, *fields: str, body: bytes | None = b"", version: str = "1.1") -> bytes:
    """A response; with body=None, or a status that has no body, the head has no framing."""
    if body is not None and status >= 200 and status not in (204, 304):
        fields += (f"Content-Length: {len(body)}",)
    start = f"HTTP/{version} {status} {responses.get(status, 'Other')}"
    return head(start, *fields) + (body or b"")


@dataclass
class Message:
    start: str
    fields: list[tuple[str, str]]
    body: bytes = field(default=b"", repr=False)
    complete: bool = False

    def all(self, name: str) -> list[str]:
        return [value for key, value in self.fields if key.lower() == name.lower()]

    def __getitem__(self, name: str) -> str | None:
        values = self.all(name)
        return ", ".join(values) if values else None

    @property
    def names(self) -> set[str]:
        return {key.lower() for key, _ in self.fields}

    @property
    def method(self) -> str:
        return self.start.split(" ")[0]

    @property
    def target(self) -> str:
        return self.start.split(" ")[1]

    @property
    def status(self) -> int:
        return int(self.start.split(" ")[1])

    @property
    def text(self) -> str:
        return self.body.decode(errors="replace")

    @property
    def cache(self) -> dict[str, str]:
        """The parameters of the agent's member of Cache-Status, which comes last."""
        _, name, parameters = (self["Cache-Status"] or "").rpartition("nearcache;")
        assert name, f"no Cache-Status from nearcache in {self}"
        pairs = (item.strip().partition("=") for item in parameters.split(";"))
        return {key: value for key, _, value in pairs}

    @property
    def hit(self) -> bool:
        return "hit" in self.cache


class Connection:
    """Either end of a TCP connection. Reading past its end raises EOFError."""

    def __init__(self, sock: socket.socket) -> None:
        sock.settimeout(TIMEOUT)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = sock
        self._buffer = bytearray()

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def send(self, data: bytes) -> None:
        self.socket.sendall(data)

    def send_until_stalled(self, data: bytes) -> int:
        """Sends what the other end takes, and returns how much that was."""
        sent = 0
        while sent < len(data) and select.select([], [self.socket], [], STALL)[1]:
            sent += self.socket.send(data[sent:sent + 256 * KIB])
        return sent

    def half_close(self) -> None:
        self.socket.shutdown(socket.SHUT_WR)

    def readable(self, within: float) -> bool:
        return bool(self._buffer or select.select([self.socket], [], [], within)[0])

    def _receive(self) -> None:
        data = self.socket.recv(MIB)
        if not data:
            raise EOFError("the other end closed the connection")
        self._buffer += data

    def _take(self, size: int) -> bytes:
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def read(self, size: int) -> bytes:
        while len(self._buffer) < size:
            self._receive()
        return self._take(size)

    def read_to_end(self) -> bytes:
        """Everything up to a close or a reset."""
        try:
            while True:
                self._receive()
        except (EOFError, ConnectionResetError):
            return self._take(len(self._buffer))

    def _read_line(self) -> str:
        while (end := self._buffer.find(b"\r\n")) < 0:
            self._receive()
        return self._take(end + 2)[:-2].decode(errors="surrogateescape")

    def read_head(self) -> Message:
        start = self._read_line()
        pairs = (line.partition(":") for line in iter(self._read_line, ""))
        return Message(start, [(name, value.strip(" \t")) for name, _, value in pairs])

    def read_chunk(self) -> bytes:
        size = int(self._read_line().partition(";")[0], 16)
        data = self.read(size)
        while self._read_line():  # The end of a chunk, or the trailers after the last one.
            pass
        return data

    def read_body(self, message: Message) -> Message:
        """Adds the body to a head. A cut-off body leaves `complete` false."""
        try:
            if message["Transfer-Encoding"]:
                for data in iter(self.read_chunk, b""):
                    message.body += data
            elif message["Content-Length"]:
                message.body = self.read(int(message["Content-Length"]))
            elif message.start.startswith("HTTP/"):
                while True:
                    try:
                        self._receive()
                    except EOFError:  # Only a reset says that such a body was cut off.
                        break
                message.body = self._take(len(self._buffer))
            message.complete = True
        except (EOFError, ConnectionResetError):
            message.body += self._take(len(self._buffer))
        return message

    def read_response(self, method: str = "GET") -> Message:
        """The next response, interim or final."""
        message = self.read_head()
        if method == "HEAD" or message.status < 200 or message.status in (204, 304):
            message.complete = True
            return message
        return self.read_body(message)

    def exchange(self, data: bytes) -> Message:
        self.send(data)
        return self.read_response(data.partition(b" ")[0].decode(errors="replace"))


class Client:
    """A client of one agent, with a new connection for every request."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    @property
    def authority(self) -> str:
        return self.agent.proxy.removeprefix("http://")

    def settle(self) -> None:
        """Waits until the store has written all that it was given."""
        self.agent.wait_stored(0)

    def connect(self) -> Connection:
        return Connection(self.agent.connect())

    def exchange(self, data: bytes) -> Message:
        with self.connect() as connection:
            return connection.exchange(data)

    def send(self, method: str, url: str, *fields: str, body: bytes | None = None) -> Message:
        response = self.exchange(request(method, url, *fields, body=body))
        assert response.complete, f"cut off after {len(response.body)} bytes: {response}"
        return response

    def get(self, url: str, *fields: str) -> Message:
        return self.send("GET", url, *fields)

    def holds(self, url: str, *fields: str) -> bool:
        """Whether the store has a copy, fresh or stale. Never reaches the origin."""
        return self.get(url, "Cache-Control: only-if-cached, max-stale", *fields).status != 504

    def tunnel(self, authority: str, early: bytes = b"") -> Connection:
        connection = self.connect()
        connection.send(request("CONNECT", authority) + early)
        response = connection.read_head()
        assert response.status == 200, response
        return connection
