"""An apt repository of made-up packages, and a real apt that keeps its state in a directory."""

import gzip
import hashlib
import math
import statistics
import subprocess
from dataclasses import dataclass
from email.utils import formatdate
from pathlib import Path
from typing import Mapping

from .body import Body
from .host import Host
from .waiting import in_parallel

ARCHITECTURE = "amd64"


@dataclass(frozen=True)
class Package:
    name: str
    path: str  # Within the repository.
    size: int
    sha256: str


def typical_sizes(count: int, total: int) -> dict[str, int]:
    """Names and sizes, spread log-normally like an update's: most small, a few with most bytes."""
    spread = statistics.NormalDist(sigma=1.7)
    weights = [math.exp(spread.inv_cdf((rank + 0.5) / count)) for rank in range(count)]
    # apt fetches in order of name, which has nothing to do with size.
    weights.sort(key=lambda weight: hashlib.sha256(f"{weight:.3f}".encode()).digest())
    return {f"sample{index:03}": int(total * weight / sum(weights))
            for index, weight in enumerate(weights)}


class AptRepository:
    """An unsigned repository with the suite "stable", for `Origin.add_directory`."""

    def __init__(self, directory: Path, sizes: Mapping[str, int]) -> None:
        """`sizes` gives each package's name and the bytes of its one file."""
        self.directory = directory
        (directory / "pool").mkdir(parents=True)
        self.packages = in_parallel(lambda name: self._build(name, sizes[name]), sizes)
        self._write_indexes()

    @property
    def names(self) -> list[str]:
        return [package.name for package in self.packages]

    @property
    def size(self) -> int:
        return sum(package.size for package in self.packages)

    @staticmethod
    def _control(name: str) -> str:
        return (f"Package: {name}\nVersion: 1.0\nArchitecture: all\n"
                "Maintainer: Lab <lab@origin.test>\nDescription: sample data\n")

    def _build(self, name: str, size: int) -> Package:
        tree = self.directory / "trees" / name
        (tree / "DEBIAN").mkdir(parents=True)
        (tree / "DEBIAN").chmod(0o755)
        (tree / "DEBIAN" / "control").write_text(self._control(name))
        (tree / "usr" / "share").mkdir(parents=True)
        (tree / "usr" / "share" / name).write_bytes(Body(size, name).read())
        path = f"pool/{name}_1.0_all.deb"
        subprocess.run(["dpkg-deb", "--root-owner-group", "-Zgzip", "-z1", "--build", tree,
                        self.directory / path], check=True, stdout=subprocess.DEVNULL)
        data = (self.directory / path).read_bytes()
        return Package(name, path, len(data), hashlib.sha256(data).hexdigest())

    def _write_indexes(self) -> None:
        index = "".join(
            f"{self._control(package.name)}Filename: {package.path}\nSize: {package.size}\n"
            f"SHA256: {package.sha256}\n\n" for package in self.packages).encode()
        suite, part = self.directory / "dists" / "stable", f"main/binary-{ARCHITECTURE}"
        (suite / part / "by-hash" / "SHA256").mkdir(parents=True)
        release = (f"Suite: stable\nCodename: stable\nDate: {formatdate(usegmt=True)}\n"
                   f"Architectures: {ARCHITECTURE}\nComponents: main\nAcquire-By-Hash: yes\n"
                   "SHA256:\n")
        for name, data in (("Packages", index), ("Packages.gz", gzip.compress(index))):
            digest = hashlib.sha256(data).hexdigest()
            (suite / part / name).write_bytes(data)
            (suite / part / "by-hash" / "SHA256" / digest).write_bytes(data)
            release += f" {digest} {len(data)} {part}/{name}\n"
        (suite / "Release").write_text(release)


class AptClient:
    """Reads none of this machine's apt settings or lists, and installs nothing."""

    def __init__(self, host: Host, directory: Path, url: str, proxy: str = "",
                 authority: Path | None = None) -> None:
        """`authority` is the one certificate that is trusted for HTTPS."""
        self.lists = directory / "var" / "lib" / "apt" / "lists"
        self._host = host
        self._archives = directory / "var" / "cache" / "apt" / "archives"
        self._settings = directory / "apt.conf"
        for name in ("etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial",
                     "var/cache/apt/archives/partial"):
            (directory / name).mkdir(parents=True)
        (directory / "status").touch()
        (directory / "etc/apt/sources.list").write_text(f"deb [trusted=yes] {url} stable main\n")
        self._settings.write_text(f"""
            Dir "{directory}";
            Dir::State::status "{directory}/status";
            APT::Architecture "{ARCHITECTURE}";
            APT::Architectures "{ARCHITECTURE}";
            APT::Sandbox::User "root";
            Acquire::Languages "none";
            Acquire::Retries "0";
            Acquire::http::Proxy "{proxy or "DIRECT"}";
            Acquire::https::Proxy "{proxy or "DIRECT"}";
            Acquire::https::CaInfo "{authority or ""}";
            """)

    def apt_get(self, *words: str, timeout: float = 120) -> str:
        return self._host.run(["apt-get", "--quiet", "--yes", *words], timeout=timeout,
                              env={"APT_CONFIG": str(self._settings)}).stdout

    def update(self) -> str:
        return self.apt_get("update", "--error-on=any")

    def download(self, names: list[str], timeout: float = 120) -> str:
        """Fetch packages as an installation does; apt itself checks their hashes."""
        return self.apt_get("install", "--download-only", *names, timeout=timeout)

    def downloaded(self) -> dict[str, str]:
        """The SHA-256 of each package fetched so far, by name."""
        return {file.name.partition("_")[0]: hashlib.sha256(file.read_bytes()).hexdigest()
                for file in self._archives.glob("*.deb")}

    def clean(self) -> None:
        self.apt_get("clean")
