"""Bytes from peers are checked against the origin's digests, and found by them."""

import base64
import gzip
import hashlib

import pytest

from lab import KIB, MIB, Body
from lab.room import assert_intact, hold
from lab.supplier import Copy
from system.trust import digests
from system.trust.steps import (HEAD_START, assert_from_origin, assert_from_peer,
                                assert_right_or_cut, new_file_on, rejected, wait_for_mismatch)

SMALL, LARGE = 100 * KIB, 5 * MIB  # Either side of what is verified before the head is sent.
each_kind = pytest.mark.parametrize("publish", digests.KINDS.values(), ids=digests.KINDS)


class Flawed(Body):
    """Another body with one bit changed, in its first block."""

    def __init__(self, body):
        super().__init__(body.size, body.seed)
        self._body = body

    def _block(self, index):
        block = self._body._block(index)
        return block if index else bytes([block[0] ^ 1]) + block[1:]


@pytest.fixture
def lab(make_lab):
    return make_lab(rate=None)


@pytest.fixture
def agent(lab):
    return lab.desktop().agent(apt_lists=lab.workspace.directory("lists"))


def shunned(agent):
    return [peer["shunned"] for peer in agent.status()["peers"]]


@each_kind
def test_an_honest_peer_supplies_vouched_content(lab, agent, supply, publish):
    file, name, headers = publish(lab.origin, agent, Body(SMALL).read())
    supply(agent, Copy(name, file.body))
    assert_from_peer(file, agent, headers=headers)
    assert (rejected(agent, "mismatches"), shunned(agent)) == (0, [False])


@each_kind
def test_a_small_lie_is_replaced_by_the_origins_bytes_unnoticed(lab, agent, supply, publish):
    file, name, headers = publish(lab.origin, agent, Body(SMALL).read())
    supply(agent, Copy(name, Flawed(file.body)))
    file.answering.clear()
    download = agent.download(file.url, headers=headers)
    wait_for_mismatch(agent)
    file.answering.set()
    assert_intact(file, download.wait(), agent.get(file.url, headers=headers))
    assert shunned(agent) == [True]


@each_kind
def test_a_large_lie_is_never_completed_and_the_next_try_is_right(lab, agent, supply, publish):
    file, name, headers = publish(lab.origin, agent, Body(LARGE).read())
    lie = Copy(name, Flawed(file.body))
    supply(agent, lie)
    file.answering.clear()
    download = agent.download(file.url, headers=headers)
    wait_for_mismatch(agent)
    file.answering.set()
    response = download.wait()
    assert response.exit_code != 0 and response.size < file.size
    gets = lie.gets
    assert_from_origin(file, agent, headers=headers)
    assert (lie.gets, shunned(agent)) == (gets, [True])


@pytest.mark.parametrize("kind", ["by-hash SHA256", "by-hash SHA512", "Python package"])
def test_a_large_honest_copy_passes_each_algorithm(lab, agent, supply, kind):
    file, name, _ = digests.KINDS[kind](lab.origin, agent, Body(LARGE).read())
    supply(agent, Copy(name, file.body))
    assert_from_peer(file, agent)
    assert rejected(agent, "mismatches") == 0


@pytest.mark.parametrize("size", [0, SMALL - 1, SMALL + 1], ids=["empty", "shorter", "longer"])
def test_a_copy_of_another_length_is_not_delivered(lab, agent, supply, size):
    file, name, _ = digests.blob(lab.origin, agent, Body(SMALL).read())
    lie = Copy(name, Body(size))
    supplier = supply(agent, lie)
    file.answering.clear()
    download = agent.download(file.url)
    supplier.wait_offered(lie)
    file.answering.set()
    assert_intact(file, download.wait())


def test_a_range_of_vouched_content_is_not_taken_unchecked(lab, agent, supply):
    file, name, _ = digests.blob(lab.origin, agent, Body(SMALL).read())
    supply(agent, Copy(name, Flawed(file.body)), Copy(file.url, Flawed(file.body)))
    file.delay = HEAD_START
    response = agent.get(file.url, headers={"Range": "bytes=0-999"})
    assert (response.status, response.body) == (206, file.body.read(0, 1000))


def test_a_shunned_address_supplies_nothing_else_even_under_a_new_identity(lab, agent, supply):
    file, name, _ = digests.blob(lab.origin, agent, Body(SMALL).read())
    other, machine = lab.origin.add("/other", KIB), lab.desktop()
    liar = supply(agent, Copy(name, Flawed(file.body)), machine=machine)
    file.answering.clear()
    download = agent.download(file.url)
    wait_for_mismatch(agent)
    file.answering.set()
    assert_intact(file, download.wait())
    liar.close()
    agent.wait_for_peers(0)
    supply(agent, Copy(other.url, other.body), machine=machine)
    assert_from_origin(other, agent)


def test_a_peers_headers_do_not_reach_the_client_with_vouched_content(lab, agent, supply):
    file, name, _ = digests.blob(lab.origin, agent, Body(SMALL).read())
    planted = {"Content-Type": "text/html", "Content-Encoding": "gzip", "Refresh": "0; url=/x"}
    supply(agent, Copy(name, file.body, planted))
    for response in (assert_from_peer(file, agent), agent.get(file.url)):
        assert [response.headers[field] for field in planted] == [
            "application/octet-stream", None, None]


def race_for_repr_digest(lab, agent, supply, algorithm, size, alter):
    """The origin sends its head and stalls, and then a peer offers the same version."""
    body = Body(size)
    digest = base64.b64encode(hashlib.new(algorithm.replace("-", ""), body.read()).digest())
    file = lab.origin.add("/file", body, last_modified=False,
                          headers={"Repr-Digest": f"{algorithm}=:{digest.decode()}:"})
    gate = file.gate(KIB)
    supplier = supply(agent, Copy(file.url, alter(body), {"ETag": f'"{body.tag}"'}))
    supplier.answering.clear()
    download = agent.download(file.url)
    download.wait_received(1)
    supplier.answering.set()
    return file, gate, download


@pytest.mark.parametrize("algorithm", ["sha-256", "sha-512"])
def test_an_honest_peer_completes_a_body_with_a_repr_digest(lab, agent, supply, algorithm):
    file, _, download = race_for_repr_digest(lab, agent, supply, algorithm, MIB, lambda body: body)
    assert_intact(file, download.wait())
    assert agent.status()["bytes"]["peer"] > file.size / 2


@pytest.mark.parametrize("algorithm, size", [("sha-256", MIB), ("sha-512", LARGE)])
def test_a_lie_fails_the_origins_repr_digest(lab, agent, supply, algorithm, size):
    file, gate, download = race_for_repr_digest(lab, agent, supply, algorithm, size,
                                                lambda body: Body(body.size, "other"))
    wait_for_mismatch(agent)
    gate.release()
    assert_right_or_cut(file, download.wait())
    assert_intact(file, agent.get(file.url))
    assert shunned(agent) == [True]


def test_the_same_package_from_two_mirrors_is_fetched_once(lab):
    first, second = lab.agents(2)
    file, _, _ = digests.by_hash("sha256", lab.origin, first, Body(MIB).read())
    hold(file, first)
    elsewhere = file.url.replace(lab.origin.name, "mirror.test")
    assert first.get(elsewhere).source == "local"
    assert_from_peer(file, second, elsewhere)


def test_a_blob_behind_signed_redirects_is_fetched_once(lab):
    first, second = lab.agents(2)
    data = Body(MIB).read()
    hold(digests.redirected_blob(lab.origin, first, data).file, first)
    file = lab.origin.add("/storage/layer?signature=second", data)
    url = lab.origin.handle(f"/v2/library/tool/blobs/{digests.name_of(data)}",
                            lambda exchange: exchange.respond(307, {"Location": file.url}))
    assert_from_peer(file, second, url, options=["--location"])


@pytest.mark.parametrize("field", ["Authorization", "Cookie"])
def test_vouched_content_that_was_fetched_with_credentials_stays_home(lab, field):
    first, second = lab.agents(2)
    file, _, _ = digests.blob(lab.origin, first, Body(SMALL).read())
    assert_intact(file, first.get(file.url, headers={field: "secret"}))
    first.wait_stored(0)
    assert_from_origin(file, second)


def test_an_origin_cannot_plant_other_bytes_under_a_digest(lab):
    first, second = lab.agents(2)
    file, _, _ = digests.blob(lab.origin, first, Body(SMALL).read())
    genuine = file.body
    file.change()
    first.get(file.url.replace(lab.origin.name, "rogue.test"))
    first.wait_stored(0)
    file.change(genuine)
    assert_from_origin(file, second)
    assert_intact(file, first.get(file.url))
    assert shunned(second) == [False]


def test_an_origin_that_is_sending_other_bytes_under_a_digest_fools_no_other_client(lab, agent):
    file, name, _ = digests.blob(lab.origin, agent, Body(MIB).read())
    planted = lab.origin.add(f"/v2/rogue/blobs/{name}", MIB)
    gate = planted.gate(MIB // 2)
    bait = agent.download(planted.url.replace(lab.origin.name, "rogue.test"))
    bait.wait_received(1)
    download = agent.download(file.url)
    download.wait_received(1)
    gate.release()
    bait.wait()
    assert_right_or_cut(file, download.wait())
    assert_intact(file, agent.get(file.url))


def test_the_metadata_beside_a_python_package_is_not_taken_for_the_package(lab, agent):
    file, _, _ = digests.python_package(lab.origin, agent, Body(SMALL).read())
    metadata = lab.origin.add(file.url.removeprefix(lab.origin.url("")) + ".metadata", KIB)
    hold(file, agent)
    hold(metadata, agent)


def test_peer_content_verified_takes_vouched_content_and_nothing_else(lab):
    holder, asker = lab.agents(2, peer_content="verified")
    assert_from_origin(new_file_on(lab, holder), asker)
    file, _, _ = digests.blob(lab.origin, holder, Body(SMALL).read())
    hold(file, holder)
    assert_from_peer(file, asker)


def test_bytes_that_are_brought_in_again_for_a_second_client_do_not_pass_unchecked(lab, supply):
    [agent] = lab.agents(1, max_object_size="2M")
    body = Body(12 * MIB, "layer")
    file, name, _ = digests.blob(lab.origin, agent, body.read())
    gate = file.gate(8 * MIB, times=1)
    first = agent.download(file.url)
    first.wait_received(7 * MIB)
    supply(agent, Copy(name, Flawed(body), stall_at=3 * MIB), announce=True)
    file.delay = HEAD_START
    second = agent.download(file.url)
    second.wait_received(MIB)
    gate.release()
    assert_intact(file, first.wait())
    assert_right_or_cut(file, second.wait())


def test_a_download_that_failed_its_digest_cannot_be_resumed_at_once(lab, supply):
    [agent] = lab.agents(1)
    body = Body(LARGE, "layer")
    file, name, _ = digests.blob(lab.origin, agent, body.read())
    file.delay = HEAD_START
    supply(agent, Copy(name, Flawed(body)), announce=True)
    cut = agent.get(file.url)
    assert cut.exit_code != 0
    assert agent.get(file.url, headers={"Range": f"bytes={cut.size}-"}).status == 502
    assert_from_origin(file, agent)


@pytest.mark.parametrize("kept_by", [None, "private", "never-share"])
def test_a_redirect_passes_its_digest_on_unless_it_is_to_stay_here(lab, kept_by):
    holder, asker = lab.agents(2, never_share="registry.test")
    data = Body(SMALL, "layer").read()
    layer = lab.origin.add("/storage?signature=1", data)
    fields = {"Location": layer.url} | ({"Cache-Control": kept_by} if kept_by == "private" else {})
    path = f"/v2/app/blobs/{digests.name_of(data)}"
    url = lab.origin.handle(path, lambda exchange: exchange.respond(307, fields))
    holder.get(lab.origin.url(path, "registry.test") if kept_by == "never-share" else url,
               headers={"Authorization": "Bearer token"})
    hold(layer, holder)
    response = asker.get(url, headers={"Cache-Control": "only-if-cached"})
    assert response.status == (504 if kept_by else 200)


def test_metadata_that_nests_without_end_is_read_quickly(lab, agent):
    file = lab.origin.add("/package", gzip.compress(b'{"dist":' * 200_000))
    assert_intact(file, agent.get(file.url, headers=digests.NPM))
    agent.stop()  # It waits for the reading, and fails if that takes long.
