"""A file behind signed URLs, as on a content delivery network."""

import itertools
import time
from typing import Any
from urllib.parse import parse_qs, urlsplit

from .body import Content
from .origin import Exchange, Origin


class SignedFile:
    """A URL is checked when a request arrives, so a response under way outlives it."""

    def __init__(self, origin: Origin, path: str, content: Content, *, once: bool = False,
                 **options: Any) -> None:
        """With `once`, a URL admits one request of each client. Other options are `Resource`'s."""
        self.file = origin.add(path, content, **options)
        self.refused = 0
        self._origin = origin
        self._once = once
        self._numbers = itertools.count()
        self._users: dict[str, set[str]] = {}  # The clients that have used each valid signature.
        origin.handle(path, self._admit)

    def sign(self) -> str:
        """A new URL, good until `expire`."""
        signature = f"{next(self._numbers):032x}"
        self._users[signature] = set()
        return f"{self.file.url}?Expires={int(time.time()) + 60}&Signature={signature}"

    def expire(self) -> None:
        """Refuse every URL that has been signed so far."""
        self._users = {}

    def behind_digest_url(self) -> str:
        """A registry's URL for the file, which redirects each request to a newly signed one."""
        return self._origin.handle(
            f"/v2/library/tool/blobs/sha256:{self.file.sha256}",
            lambda exchange: exchange.respond(307, {"Location": self.sign()}))

    def _admit(self, exchange: Exchange) -> None:
        [signature] = parse_qs(urlsplit(exchange.path).query).get("Signature", [""])
        users, client = self._users.get(signature), exchange.record.client
        if users is None or (self._once and client in users):
            self.refused += 1
            exchange.respond(403, body=b"this link has expired\n")
            return
        users.add(client)
        exchange.serve(self.file)
