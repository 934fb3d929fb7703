"""A peer written from docs/internals/protocol.md alone, sharing no code with the agent."""

import hashlib
import hmac
import os
import socket
import ssl
from typing import Mapping

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from .waiting import PATIENCE

HELLO, PING, QUERY, OFFER, GET, PROGRESS, DATA, CREDIT, END, LINES, INVALIDATE = range(1, 12)
ROLE, CONTACTS, INTRODUCE, DIGEST, SEEK, FOUND, PARCEL, ENTRUST, MEMBERS = range(12, 21)
FOUND_BY_MDNS = 1
NAMES = ("version node name flags rank interval guid id ttl proof token transfer offset reason "
         "hops lines sealed reached holder lookup role address spanners spares bits url asker "
         "count members codings").split()
NUMBERS = {name: number for number, name in enumerate(NAMES, 1)}

Fields = dict[int, int | bytes]


def put_number(number: int) -> bytes:
    low, rest = number & 0x7f, number >> 7
    return bytes([low | 0x80]) + put_number(rest) if rest else bytes([low])


def take_number(data: bytes) -> tuple[int, bytes]:
    if data[0] < 0x80:
        return data[0], data[1:]
    high, rest = take_number(data[1:])
    return high << 7 | data[0] & 0x7f, rest


def encode(fields: Mapping[int, int | bytes]) -> bytes:
    return b"".join(
        put_number(2 * number) + put_number(value) if isinstance(value, int)
        else put_number(2 * number + 1) + put_number(len(value)) + value
        for number, value in fields.items())


def decode(data: bytes) -> Fields:
    fields: Fields = {}
    while data:
        tag, data = take_number(data)
        value, data = take_number(data)
        fields[tag // 2], data = (data[:value], data[value:]) if tag % 2 else (value, data)
    return fields


def derive(key: bytes, label: str, data: bytes) -> bytes:
    return hmac.digest(key, label.encode() + b"\0" + data, "sha256")


def secret_of(url: str) -> bytes:
    return hashlib.sha256(b"nearcache url\0" + url.encode()).digest()


def _context(kind: int, transfer: bytes, offset: int) -> bytes:
    return bytes([kind]) + transfer.ljust(16, b"\0") + offset.to_bytes(8, "big")


def seal(key: bytes, plain: bytes, kind: int, transfer: bytes = b"", offset: int = 0) -> bytes:
    nonce = os.urandom(12)
    return nonce + AESGCM(key).encrypt(nonce, plain, _context(kind, transfer, offset))


def unseal(key: bytes, kind: int, message: dict) -> bytes:
    sealed = message["sealed"]
    context = _context(kind, message.get("transfer", b""), message.get("offset", 0))
    return AESGCM(key).decrypt(sealed[:12], sealed[12:], context)


def frame(kind: int, extra: bytes = b"", **fields: int | bytes) -> bytes:
    body = bytes([kind]) + encode({NUMBERS[name]: value for name, value in fields.items()}) + extra
    return len(body).to_bytes(4, "big") + body


def id_of(url: str) -> bytes:
    return hashlib.md5(url.encode()).digest()


def line_head(object_id: bytes) -> bytes:
    """For `lines`: the sender holds the whole object."""
    head = encode({1: object_id, 2: 1, 3: 1, 6: 1})
    return put_number(len(head)) + head


def listed_address(host: str, port: int) -> bytes:
    return b"\x06" + socket.inet_aton(host) + port.to_bytes(2, "big")


class Peer:
    """One greeted link to an agent."""

    def __init__(self, connection: socket.socket, name: str = "scripted",
                 node: bytes | None = None, **hello: int) -> None:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection.settimeout(PATIENCE)
        self.socket = context.wrap_socket(connection)
        self._input = self.socket.makefile("rb")
        self.send(HELLO, version=1, node=node or os.urandom(16), name=name.encode(),
                  interval=60_000, **hello)
        self.hello = self.expect(HELLO)

    def send(self, kind: int, extra: bytes = b"", **fields: int | bytes) -> None:
        self.socket.sendall(frame(kind, extra, **fields))

    def receive(self) -> tuple[int, dict]:
        body = self._input.read(int.from_bytes(self._input.read(4), "big"))
        if not body:
            raise ConnectionError("the agent closed the link")
        return body[0], {NAMES[number - 1]: value for number, value in decode(body[1:]).items()}

    def expect(self, kind: int) -> dict:
        """The next message of this type."""
        while (message := self.receive())[0] != kind:
            continue
        return message[1]

    def query(self, url: str, proof: bytes | None = None) -> bytes:
        """Ask for the URL, and return the query's GUID."""
        guid = os.urandom(16)
        self.send(QUERY, guid=guid, id=id_of(url), ttl=1, rank=1 << 40,
                  proof=proof or derive(secret_of(url), "nearcache query", guid)[:16])
        return guid

    def close(self) -> None:
        self._input.close()
        self.socket.close()
