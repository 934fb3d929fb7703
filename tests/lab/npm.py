"""An npm registry of made-up packages, and a real npm that keeps its state in a directory."""

import base64
import hashlib
import io
import json
import tarfile
from pathlib import Path

from .body import Body
from .host import Host
from .origin import Origin
from .resource import Resource


def integrity(data: bytes) -> str:
    return "sha512-" + base64.b64encode(hashlib.sha512(data).digest()).decode()


def tarball(name: str, payload: Body) -> bytes:
    """Version 1.0.0 of a package whose one file is called "data"."""
    files = {"package.json": json.dumps({"name": name, "version": "1.0.0"}).encode(),
             "data": payload.read()}
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as archive:
        for path, data in files.items():
            member = tarfile.TarInfo(f"package/{path}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def publish(origin: Origin, name: str, data: bytes) -> tuple[Resource, Resource]:
    """Serve a package, and return its metadata and its tarball."""
    file = origin.add(f"/{name}/-/{name.rpartition('/')[2]}-1.0.0.tgz", data)
    version = {"name": name, "version": "1.0.0",
               "dist": {"tarball": file.url, "integrity": integrity(data)}}
    facts = {"name": name, "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": version}}
    metadata = origin.add("/" + name.replace("/", "%2f"), json.dumps(facts),
                          content_type="application/json", cache_control="public, max-age=300")
    return metadata, file


def install(host: Host, directory: Path, names: list[str], *, registry: str, proxy: str,
            authority: Path) -> dict[str, str]:
    """Run npm with none of this machine's settings; return the SHA-256 of each package's data."""
    (directory / "package.json").write_text("{}")
    host.run(["npm", "install", "--no-audit", "--no-fund", "--no-update-notifier",
              "--ignore-scripts", "--fetch-retries=0", "--noproxy=", f"--registry={registry}",
              f"--proxy={proxy}", f"--https-proxy={proxy}", f"--cafile={authority}",
              f"--cache={directory}/cache", f"--userconfig={directory}/user",
              f"--globalconfig={directory}/global", *names],
             cwd=directory, env={"HOME": str(directory)})
    return {name: hashlib.sha256((directory / "node_modules" / name / "data").read_bytes())
            .hexdigest() for name in names}
