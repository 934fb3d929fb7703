"""The gateway's name server, which remembers every question."""

import contextlib
import socket
import struct
import threading
from typing import NamedTuple

from . import addresses
from .host import Host

HEADER = struct.Struct("!2sHHHHH")
ANSWER = struct.Struct("!HHHIH")
RESPONSE = 0x8580  # Authoritative, with recursion asked for and available.
NO_SUCH_NAME = 3
NAME_IN_QUESTION = 0xC000 | HEADER.size
RECORDS = {1: socket.inet_pton(socket.AF_INET, addresses.ORIGIN),
           28: socket.inet_pton(socket.AF_INET6, addresses.ORIGIN6)}


class Question(NamedTuple):
    client: str
    name: str


class NameServer:
    def __init__(self, host: Host) -> None:
        self.questions: list[Question] = []
        self._records: dict[str, dict[int, bytes]] = {}
        self._socket = host.call(lambda: socket.socket(socket.AF_INET6, socket.SOCK_DGRAM))
        self._socket.bind(("::", 53))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def add_address(self, name: str, address: str) -> None:
        self._records[name] = {1: socket.inet_aton(address)}

    def add_service(self, name: str, target: str, port: int) -> None:
        labels = b"".join(bytes([len(label)]) + label.encode() for label in target.split("."))
        self._records[name] = {33: struct.pack("!HHH", 0, 0, port) + labels + b"\0"}

    def _serve(self) -> None:
        while (received := self._socket.recvfrom(1500))[0]:
            query, client = received
            with contextlib.suppress(OSError):
                self._socket.sendto(self._answer(query, client[0].removeprefix("::ffff:")), client)

    def _answer(self, query: bytes, client: str) -> bytes:
        labels, at = [], HEADER.size
        while length := query[at]:
            labels.append(query[at + 1:at + 1 + length].decode("latin-1").lower())
            at += 1 + length
        self.questions.append(Question(client, ".".join(labels)))
        question, kind = query[HEADER.size:at + 5], int.from_bytes(query[at + 1:at + 3], "big")
        known = labels[-1:] == [addresses.DOMAIN]
        answer = b""
        if known and (data := self._records.get(".".join(labels), RECORDS).get(kind)):
            answer = ANSWER.pack(NAME_IN_QUESTION, kind, 1, 60, len(data)) + data
        flags = RESPONSE if known else RESPONSE | NO_SUCH_NAME
        return HEADER.pack(query[:2], flags, 1, 1 if answer else 0, 0, 0) + question + answer

    def close(self) -> None:
        with contextlib.suppress(OSError):  # Linux wakes the reader, yet reports "not connected".
            self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._socket.close()
