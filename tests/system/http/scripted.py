"""An origin on loopback that says exactly what a scenario tells it to."""

from __future__ import annotations

import contextlib
import socket
import threading
import time
from email.utils import formatdate
from typing import Callable, Union

from system.http.wire import TIMEOUT, Connection, Message, reply

FRESH = "Cache-Control: max-age=3600"
ETAG = 'ETag: "v1"'

# A handler gets a request's head and reads the body itself. The connection stays open after it.
Handler = Callable[[Connection, Message], None]
Step = Union[bytes, Handler]


def http_date(offset: float = 0) -> str:
    return formatdate(time.time() + offset, usegmt=True)


def fresh(body: bytes = b"body", *fields: str) -> bytes:
    return reply(200, FRESH, *fields, body=body)


def stale(body: bytes = b"old", directives: str = "") -> bytes:
    """A response that arrives 100 seconds past its lifetime, so no scenario waits for that."""
    control = ", ".join(filter(None, ("max-age=100", directives)))
    return reply(200, f"Cache-Control: {control}", "Age: 200", ETAG, body=body)


def then_close(data: bytes = b"") -> Handler:
    def handler(connection: Connection, request: Message) -> None:
        connection.read_body(request)
        connection.send(data)
        connection.half_close()
        connection.read_to_end()
    return handler


def silence(connection: Connection, _: Message) -> None:
    connection.read_to_end()


def echo(connection: Connection, request: Message) -> None:
    connection.send(reply(200, body=connection.read_body(request).body))


class Held:
    """Sends `first` at once and `rest` after release()."""

    def __init__(self, first: bytes, rest: bytes) -> None:
        self._first, self._rest = first, rest
        self._released = threading.Event()
        self.asked = threading.Event()

    def release(self) -> None:
        self._released.set()

    def __call__(self, connection: Connection, _: Message) -> None:
        self.asked.set()
        connection.send(self._first)
        self._released.wait(2 * TIMEOUT)  # Outlasts a client that waits for `rest` by mistake.
        connection.send(self._rest)


class File:
    """A fresh file with ranges and If-Range. `sent` counts the body bytes that were asked for."""

    def __init__(self, body: bytes, etag: str = '"v1"', *fields: str) -> None:
        self.body, self.etag, self.fields = body, etag, fields
        self.sent = 0

    def _spans(self, value: str) -> list[range]:
        size = len(self.body)
        spans = []
        for item in value.partition("=")[2].split(","):
            first, _, last = item.strip().partition("-")
            if first:
                spans.append(range(int(first), min(int(last or size) + 1, size)))
            else:
                spans.append(range(max(size - int(last), 0), size))
        return [span for span in spans if span]

    def _select(self, request: Message) -> tuple[int, list[str], bytes]:
        def label(span: range) -> str:
            return f"Content-Range: bytes {span.start}-{span.stop - 1}/{len(self.body)}"

        if request["If-None-Match"] == self.etag:
            return 304, [], b""
        if not request["Range"] or request["If-Range"] not in (None, self.etag):
            return 200, [], self.body
        spans = self._spans(request["Range"])
        if not spans:
            return 416, [f"Content-Range: bytes */{len(self.body)}"], b""
        if len(spans) == 1:
            return 206, [label(spans[0])], self.body[spans[0].start:spans[0].stop]
        parts = b"".join(f"--cut\r\n{label(span)}\r\n\r\n".encode()
                         + self.body[span.start:span.stop] + b"\r\n" for span in spans)
        return 206, ["Content-Type: multipart/byteranges; boundary=cut"], parts + b"--cut--\r\n"

    def __call__(self, connection: Connection, request: Message) -> None:
        status, fields, body = self._select(request)
        self.sent += len(body)
        connection.send(reply(status, FRESH, f"ETag: {self.etag}", "Accept-Ranges: bytes",
                              *self.fields, *fields, body=body))


class Listener:
    """A port whose connections the scenario accepts and drives itself."""

    def __init__(self, host: str = "127.0.0.1") -> None:
        ipv6 = ":" in host
        self.socket = socket.create_server(
            (host, 0), family=socket.AF_INET6 if ipv6 else socket.AF_INET, backlog=512)
        self.port = self.socket.getsockname()[1]
        self.authority = f"[{host}]:{self.port}" if ipv6 else f"{host}:{self.port}"

    def __enter__(self) -> Listener:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def url(self, path: str = "/") -> str:
        return f"http://{self.authority}{path}"

    def accept(self) -> Connection:
        self.socket.settimeout(TIMEOUT)
        return Connection(self.socket.accept()[0])

    def close(self) -> None:
        self.socket.close()


class ScriptedOrigin(Listener):
    """Answers each target with the steps of its script in turn; the last step repeats."""

    def __init__(self, host: str = "127.0.0.1") -> None:
        super().__init__(host)
        self.requests: list[Message] = []
        self.connections: list[Connection] = []
        self._scripts: dict[str, list[Step]] = {}
        self._lock = threading.Lock()
        self._acceptor = threading.Thread(target=self._accept_all, daemon=True)
        self._acceptor.start()

    def serve(self, *steps: Step, path: str = "/object") -> str:
        """Sets the script for a request target, and returns its URL."""
        self._scripts[path] = list(steps)
        return self.url(path)

    def close(self) -> None:
        """Drops every connection and refuses new ones."""
        for sock in (self.socket, *(connection.socket for connection in self.connections)):
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        super().close()

    def _accept_all(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection = Connection(self.socket.accept()[0])
                connection.socket.settimeout(None)
                self.connections.append(connection)
                threading.Thread(target=self._converse, args=(connection,), daemon=True).start()

    def _next_step(self, request: Message) -> Step:
        with self._lock:
            self.requests.append(request)
            script = self._scripts.get(request.target, [reply(404, body=b"no script")])
            return script.pop(0) if len(script) > 1 else script[0]

    def _converse(self, connection: Connection) -> None:
        with connection, contextlib.suppress(OSError, EOFError):
            while True:
                request = connection.read_head()
                step = self._next_step(request)
                if callable(step):
                    step(connection, request)
                elif connection.read_body(request).complete:
                    connection.send(step)
