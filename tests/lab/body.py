"""Response bodies of any size that take no memory."""

import functools
import hashlib
from pathlib import Path
from typing import Iterator

KIB = 1024
MIB = 1024 * KIB
GIB = 1024 * MIB
BLOCK = 64 * KIB


class Body:
    """Noise that follows from a seed. No two blocks are alike, so a bad splice changes the hash."""

    def __init__(self, size: int, seed: str = "") -> None:
        self.size = size
        self.seed = seed

    def _block(self, index: int) -> bytes:
        return hashlib.shake_128(f"{self.seed}/{index}".encode()).digest(BLOCK)

    def chunks(self, start: int = 0, end: int | None = None) -> Iterator[bytes]:
        end = self.size if end is None else min(end, self.size)
        while start < end:
            index, skip = divmod(start, BLOCK)
            chunk = self._block(index)[skip:skip + end - start]
            yield chunk
            start += len(chunk)

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        return b"".join(self.chunks(start, end))

    def sha256_of_first(self, count: int) -> str:
        digest = hashlib.sha256()
        for chunk in self.chunks(0, count):
            digest.update(chunk)
        return digest.hexdigest()

    @functools.cached_property
    def sha256(self) -> str:
        return self.sha256_of_first(self.size)

    @property
    def tag(self) -> str:
        """Differs between bodies, and costs nothing to work out."""
        return hashlib.sha256(f"{self.seed}/{self.size}".encode()).hexdigest()[:16]


class LiteralBody(Body):
    def __init__(self, data: bytes) -> None:
        super().__init__(len(data), hashlib.sha256(data).hexdigest())
        self._data = data

    def _block(self, index: int) -> bytes:
        return self._data[index * BLOCK:(index + 1) * BLOCK]


class FileBody(Body):
    def __init__(self, path: Path) -> None:
        facts = path.stat()
        super().__init__(facts.st_size, f"{path}/{facts.st_mtime_ns}")
        self._path = path

    def _block(self, index: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(index * BLOCK)
            block = file.read(BLOCK)
        if len(block) < min(BLOCK, self.size - index * BLOCK):
            raise OSError(f"{self._path} shrank while it was being served")
        return block


Content = Body | bytes | str | int


def as_body(content: Content, seed: str) -> Body:
    """A number stands for that many bytes of noise."""
    if isinstance(content, Body):
        return content
    if isinstance(content, int):
        return Body(content, seed)
    return LiteralBody(content.encode() if isinstance(content, str) else content)
