"""Each way in which an origin vouches for a body.

A kind publishes the data, has the agent's client do what comes before the download, and says how
the download is asked for and what the LAN calls it.
"""

import gzip
import hashlib
import lzma
from functools import partial
from typing import NamedTuple

from lab import Resource, npm

APT = {"User-Agent": "Debian APT-HTTP/1.3 (2.6.1)"}
NPM = {"User-Agent": "npm/10.8.2 node/v20.20.2 linux x64", "Accept": "application/json"}
PACKAGE = "pool/main/t/tool/tool_1.0_all.deb"
PACKERS = {"": bytes, ".gz": gzip.compress, ".xz": lzma.compress}


class Vouched(NamedTuple):
    file: Resource
    name: str
    headers: dict = {}


def name_of(data, algorithm="sha256"):
    return f"{algorithm}:{hashlib.new(algorithm, data).hexdigest()}"


def by_hash(algorithm, origin, agent, data):
    name = name_of(data, algorithm)
    path = f"/debian/dists/stable/main/by-hash/{algorithm.upper()}/{name.partition(':')[2]}"
    return Vouched(origin.add(path, data), name)


def python_package(origin, agent, data):
    digest = hashlib.blake2b(data, digest_size=32).hexdigest()
    path = f"/packages/{digest[:2]}/{digest[2:4]}/{digest[4:]}/tool-1.0-py3-none-any.whl"
    return Vouched(origin.add(path, data), f"blake2b-256:{digest}")


def blob(origin, agent, data):
    return Vouched(origin.add(f"/v2/library/tool/blobs/{name_of(data)}", data), name_of(data))


def redirected_blob(origin, agent, data):
    """Each client is sent to a URL of its own, as by a registry that signs them."""
    file = origin.add(f"/storage/layer?signature={agent.host.name}", data)
    url = origin.handle(f"/v2/library/tool/blobs/{name_of(data)}",
                        lambda exchange: exchange.respond(307, {"Location": file.url}))
    assert agent.get(url).status == 307
    return Vouched(file, name_of(data))


def packages_index(data):
    return (f"Package: tool\nVersion: 1.0\nFilename: {PACKAGE}\nSize: {len(data)}\n"
            f"SHA256: {hashlib.sha256(data).hexdigest()}\n\n").encode()


def deb_in_lists(origin, agent, data):
    index = f"{origin.name}_debian_dists_stable_main_binary-amd64_Packages"
    (agent.settings["apt_lists"] / index).write_bytes(packages_index(data))
    return Vouched(origin.add(f"/debian/{PACKAGE}", data), name_of(data), APT)


def deb_in_index(suffix, origin, agent, data):
    index = origin.add(f"/debian/dists/stable/main/binary-amd64/Packages{suffix}",
                       PACKERS[suffix](packages_index(data)))
    assert agent.get(index.url, headers=APT).ok
    return Vouched(origin.add(f"/debian/{PACKAGE}", data), name_of(data), APT)


def npm_tarball(origin, agent, data):
    metadata, file = npm.publish(origin, "@lab/tool", data)
    assert agent.get(metadata.url, headers=NPM).ok
    return Vouched(file, name_of(data, "sha512"), NPM)


KINDS = {
    "by-hash SHA256": partial(by_hash, "sha256"),
    "by-hash SHA512": partial(by_hash, "sha512"),
    "Python package": python_package,
    "OCI blob": blob,
    "redirected OCI blob": redirected_blob,
    "deb in apt's lists": deb_in_lists,
    **{f"deb in Packages{suffix}": partial(deb_in_index, suffix) for suffix in PACKERS},
    "npm tarball": npm_tarball,
}
