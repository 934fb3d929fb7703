"""A scripted peer that offers whatever it is given, true or not, and records what it is asked."""

import contextlib
import os
import socket
import threading
from dataclasses import dataclass
from email.utils import formatdate
from typing import Mapping, Sequence

from .body import BLOCK, Body
from .peer import (CREDIT, DATA, END, GET, LINES, OFFER, PING, PROGRESS, QUERY, Peer, decode,
                   derive, encode, id_of, line_head, put_number, seal, secret_of, unseal)
from .waiting import PATIENCE, wait_until


@dataclass
class Copy:
    name: str  # The normal URL, or a digest such as "sha256:...".
    body: Body
    headers: Mapping[str, str] | None = None  # Added, or in place of the usual ones.
    stall_at: int | None = None  # Nothing is sent from this offset on.
    replay: bool = False  # Every query is answered with the offer that was made for the first.
    offers: int = 0
    gets: int = 0
    sent: int = 0

    def head(self) -> bytes:
        fields = {"Date": formatdate(usegmt=True), "Cache-Control": "max-age=3600",
                  "ETag": f'"{self.body.tag}"', **(self.headers or {})}
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        return encode({1: 1, 2: 200, 4: lines.encode(), 5: 3, 6: self.body.size, 7: bytes(16),
                       8: 1, 11: put_number(0) + put_number(self.body.size)})


@dataclass
class _Transfer:
    copy: Copy
    key: bytes
    offset: int
    end: int


class Supplier:
    """Answers on a thread of its own. `announce` gossips the copies as the link comes up."""

    def __init__(self, connection: socket.socket, copies: Sequence[Copy] = (), *,
                 node: bytes | None = None, announce: bool = False) -> None:
        self.queries: list[dict] = []
        self.answering = threading.Event()  # Clear it to hold back offers.
        self.answering.set()
        self._copies = {id_of(copy.name): copy for copy in copies}
        self._offers: dict[bytes, tuple[Copy, bytes]] = {}
        self._last_offer: dict[str, dict] = {}
        self._transfers: dict[bytes, _Transfer] = {}
        self._unanswered_ping = False
        self._plug = connection.dup()
        self._peer = Peer(connection, node=node)
        self.hello = self._peer.hello
        if announce:
            self._peer.send(LINES, lines=b"".join(map(line_head, self._copies)))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def wait_offered(self, copy: Copy, times: int = 1) -> None:
        """Wait until the agent has read the offer."""
        wait_until(lambda: copy.offers >= times and not self._unanswered_ping,
                   f"an offer of {copy.name}")

    def _serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                kind, message = self._peer.receive()
                if kind == QUERY:
                    self._offer(message)
                elif kind == GET:
                    self._begin(message)
                elif kind == CREDIT:
                    self._send(message["transfer"], message["offset"])
                elif kind == END:
                    self._transfers.pop(message["transfer"], None)
                elif kind == PING and message.get("flags"):
                    self._peer.send(PING, interval=60_000)
                elif kind == PING:
                    self._unanswered_ping = False

    def _offer(self, query: dict) -> None:
        self.queries.append(query)
        if not (copy := self._copies.get(query["id"])):
            return
        self.answering.wait(PATIENCE)
        if not (copy.replay and copy.offers):
            token = os.urandom(16)
            key = derive(secret_of(copy.name), "nearcache exchange", query["guid"] + token)
            self._offers[token] = copy, key
            self._last_offer[copy.name] = {"token": token, "sealed": seal(key, copy.head(), OFFER)}
        self._peer.send(OFFER, guid=query["guid"], **self._last_offer[copy.name])
        self._unanswered_ping = True
        self._peer.send(PING, interval=60_000, flags=1)
        copy.offers += 1

    def _begin(self, get: dict) -> None:
        (copy, key), name = self._offers[get["token"]], get["transfer"]
        copy.gets += 1
        wanted = decode(unseal(key, GET, get))
        start, end, credit = (int(wanted.get(field, 0)) for field in (2, 3, 4))
        self._transfers[name] = _Transfer(copy, key, start, min(end, copy.body.size))
        facts = encode({1: 1, 2: copy.body.size, 3: copy.body.size})
        self._peer.send(PROGRESS, transfer=name, offset=start,
                        sealed=seal(key, facts, PROGRESS, name, start))
        self._send(name, credit)

    def _send(self, name: bytes, credit: int) -> None:
        if not (transfer := self._transfers.get(name)):
            return
        stop = min(credit, transfer.end, transfer.copy.stall_at or transfer.end)
        while transfer.offset < stop:
            data = transfer.copy.body.read(transfer.offset, min(stop, transfer.offset + BLOCK))
            self._peer.send(DATA, transfer=name, offset=transfer.offset,
                            sealed=seal(transfer.key, data, DATA, name, transfer.offset))
            transfer.offset += len(data)
            transfer.copy.sent += len(data)
        if transfer.offset == transfer.end:
            self._peer.send(END, transfer=name)
            del self._transfers[name]

    def close(self) -> None:
        self.answering.set()
        with contextlib.suppress(OSError):
            self._plug.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._plug.close()
        self._peer.close()
