"""A scriptable HTTP/1.1 origin. It runs on threads of this process, so tests steer it directly."""

import contextlib
import mimetypes
import re
import select
import socket
import ssl
import threading
import time
import zlib
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, Callable, Iterable, Mapping
from urllib.parse import unquote

from .body import Body, Content, FileBody, as_body
from .host import LOOPBACK, Host
from .resource import Gate, Request, Resource
from .waiting import PATIENCE

Headers = Mapping[str, str] | Iterable[tuple[str, str]]
Handler = Callable[["Exchange"], None]


class Exchange(BaseHTTPRequestHandler):
    """One request and its response. A handler calls `respond`, `serve` or `send_raw`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Any  # The Origin.
    record: Request

    def __getattr__(self, name: str) -> Callable[[], None]:
        if name.startswith("do_"):
            return self._dispatch
        raise AttributeError(name)

    def log_message(self, *_: Any) -> None:
        pass

    def _dispatch(self) -> None:
        address, port = self.client_address[:2]
        self.record = Request(self.command, self.path, self.headers,
                              address.removeprefix("::ffff:"), port)
        self.server.requests.append(self.record)
        try:
            self.record.body = self._read_body()
            self.server.route(self.record)(self)
        except OSError:
            self.record.aborted = self.close_connection = True
        finally:
            self.record.done = True

    def _read_body(self) -> bytes:
        if "chunked" not in self.headers.get("Transfer-Encoding", "").lower():
            return self._read_exactly(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while line := self.rfile.readline():
            if (size := int(line.split(b";")[0], 16)) == 0:
                while self.rfile.readline().strip():
                    pass
                return b"".join(chunks)
            chunks.append(self._read_exactly(size + 2)[:-2])
        raise ConnectionAbortedError

    def _read_exactly(self, count: int) -> bytes:
        if len(data := self.rfile.read(count)) < count:
            raise ConnectionAbortedError
        return data

    def send_raw(self, data: bytes, close: bool = False) -> None:
        self.wfile.write(data)
        self.close_connection |= close

    def send_head(self, status: int, headers: Headers) -> None:
        self.record.status = status
        self.send_response_only(status)
        for name, value in _pairs(headers):
            self.send_header(name, value)
        self.end_headers()

    def respond(self, status: int = 200, headers: Headers = (), body: bytes = b"") -> None:
        """Send a whole response, adding only Content-Length, and Date if there is none."""
        fields = _pairs(headers)
        if all(name.lower() != "date" for name, _ in fields):
            fields.append(("Date", formatdate(usegmt=True)))
        if status not in (204, 304):
            fields.append(("Content-Length", str(len(body))))
        self.send_head(status, fields)
        if self.command != "HEAD":
            self.record.sent = len(body)
            self.send_raw(body)

    def serve(self, resource: Resource) -> None:
        """Answer as a file server does, with conditional and range requests."""
        resource.requests.append(self.record)
        time.sleep(resource.delay)
        resource.answering.wait(PATIENCE)
        body = resource.body
        headers = _describe(resource, body, self.record)
        status, start, end = resource.status, 0, body.size
        if status == 200 and self._client_is_current(headers):
            return self.respond(304, headers)
        if status == 200 and resource.ranges and (span := self._range(headers, body.size)):
            status, (start, end) = 206, span
            if start >= end:
                return self.respond(416, {"Content-Range": f"bytes */{body.size}"})
            headers["Content-Range"] = f"bytes {start}-{end - 1}/{body.size}"
        if resource.length:
            headers["Content-Length"] = str(end - start)
        elif resource.chunked:
            headers["Transfer-Encoding"] = "chunked"
        else:
            headers["Connection"] = "close"
        self.send_head(status, headers)
        if self.command != "HEAD":
            self._send_body(resource, body, start, end, "Transfer-Encoding" in headers)

    def _client_is_current(self, headers: Mapping[str, str]) -> bool:
        if tags := self.headers.get("If-None-Match"):
            return headers.get("ETag", "none").removeprefix("W/") in re.findall(r'"[^"]*"', tags)
        return self.headers.get("If-Modified-Since", "") == headers.get("Last-Modified")

    def _range(self, headers: Mapping[str, str], size: int) -> tuple[int, int] | None:
        match = re.fullmatch(r"bytes=(\d+)-(\d*)|bytes=-(\d+)", self.headers.get("Range", ""))
        condition = self.headers.get("If-Range")
        if not match or (condition and (condition.startswith("W/") or condition not in (
                headers.get("ETag"), headers.get("Last-Modified")))):
            return None
        first, last, suffix = match.groups()
        if suffix:
            return max(0, size - int(suffix)), size
        return int(first), min(size, int(last) + 1) if last else size

    def _send_body(self, resource: Resource, body: Body, offset: int, end: int,
                   chunked: bool) -> None:
        while offset < end:
            for gate in resource.gates:
                if gate.offset == offset and gate.catches(self.record):
                    self._wait_at(gate)
            stop = min([end] + [gate.offset for gate in resource.gates if gate.offset > offset])
            chunk = next(body.chunks(offset, stop))
            if rate := resource.rate:
                chunk = chunk[:max(1, int(rate / 20))]
                time.sleep(len(chunk) / rate)
            self.send_raw(b"%x\r\n%b\r\n" % (len(chunk), chunk) if chunked else chunk)
            self.record.sent += len(chunk)
            offset += len(chunk)
        if chunked:
            self.send_raw(b"0\r\n\r\n")

    def _wait_at(self, gate: Gate) -> None:
        hang_up = select.poll()
        hang_up.register(self.connection, select.POLLRDHUP)
        while not gate.opened.wait(0.02):
            if hang_up.poll(0):
                raise ConnectionAbortedError
        if gate.cuts:
            raise ConnectionAbortedError


def _pairs(headers: Headers) -> list[tuple[str, str]]:
    return list(headers.items() if isinstance(headers, Mapping) else headers)


def _tag(resource: Resource, body: Body, request: Request) -> str:
    if not resource.farm:
        return body.tag
    server = f"{request.client} {request.port if resource.farm == 'connection' else ''}"
    return f"{zlib.crc32(server.encode()):08x}-{body.tag}"


def _describe(resource: Resource, body: Body, request: Request) -> dict[str, str]:
    headers = {"Date": formatdate(usegmt=True), "Content-Type": resource.content_type}
    if resource.cache_control:
        headers["Cache-Control"] = resource.cache_control
    if resource.etag:
        weakness = "W/" if resource.etag == "weak" else ""
        headers["ETag"] = f'{weakness}"{_tag(resource, body, request)}"'
    if resource.last_modified:
        headers["Last-Modified"] = formatdate(resource.modified, usegmt=True)
    if resource.ranges:
        headers["Accept-Ranges"] = "bytes"
    return headers | resource.headers


class Origin:
    def __init__(self, host: Host = LOOPBACK, address: str = "127.0.0.1", port: int = 0, *,
                 name: str | None = None, tls: ssl.SSLContext | None = None) -> None:
        """`name` stands for the address in URLs. The address "::" takes IPv4 as well."""
        self.requests: list[Request] = []
        self.connections = 0  # Accepted so far.
        self._tls = tls
        self._handlers: dict[str, Handler] = {}
        self._directories: dict[str, tuple[Path, dict[str, Any]]] = {}
        self._open: set[socket.socket] = set()
        self._listener = host.call(lambda: socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET,
            backlog=1024, dualstack_ipv6=address == "::"))
        self.port: int = self._listener.getsockname()[1]
        self.name = name or (f"[{address}]" if ":" in address else address)
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def url(self, path: str = "/", name: str | None = None) -> str:
        scheme, usual_port = ("https", 443) if self._tls else ("http", 80)
        port = "" if self.port == usual_port else f":{self.port}"
        return f"{scheme}://{name or self.name}{port}{path}"

    def add(self, path: str, content: Content, **options: Any) -> Resource:
        """Serve `content`, or that many bytes of noise. The options are `Resource`'s fields."""
        resource = Resource(self.url(path), as_body(content, path), **options)
        self.handle(path, lambda exchange: exchange.serve(resource))
        return resource

    def handle(self, path: str, handler: Handler) -> str:
        """Have `handler` answer every method on `path`, and return the URL."""
        self._handlers[path] = handler
        return self.url(path)

    def add_directory(self, prefix: str, directory: Path, **options: Any) -> str:
        """Serve the files of `directory` as they are at each request, and return the base URL."""
        prefix = prefix.rstrip("/") + "/"
        self._directories[prefix] = directory.resolve(), options
        return self.url(prefix)

    def requests_for(self, path: str) -> list[Request]:
        return [request for request in self.requests if path in (request.path, request.target)]

    def route(self, request: Request) -> Handler:
        if handler := self._handlers.get(request.target) or self._handlers.get(request.path):
            return handler
        for prefix, (directory, options) in self._directories.items():
            file = (directory / unquote(request.path.removeprefix(prefix))).resolve()
            if request.path.startswith(prefix) and directory in file.parents and file.is_file():
                facts = {"modified": int(file.stat().st_mtime),
                         "content_type": mimetypes.types_map.get(file.suffix,
                                                                 Resource.content_type)}
                resource = Resource(self.url(request.path), FileBody(file), **(facts | options))
                return lambda exchange: exchange.serve(resource)
        return lambda exchange: exchange.respond(404, body=b"not found\n")

    def _accept(self) -> None:
        while True:
            try:
                connection, address = self._listener.accept()
            except OSError:
                return
            self.connections += 1
            threading.Thread(target=self._converse, args=(connection, address), daemon=True).start()

    def _converse(self, connection: socket.socket, address: Any) -> None:
        with contextlib.suppress(OSError):
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            self._open.add(connection)
            Exchange(connection, address, self)
        self._open.discard(connection)
        connection.close()

    def drop_connections(self) -> None:
        for connection in list(self._open):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Refuse new connections and end the present ones. May be called twice."""
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self.drop_connections()

    def __enter__(self) -> "Origin":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
