"""The scripted origin does as it is told, shown with curl alone."""

import pytest

from lab import KIB, LOOPBACK, MIB, Download, wait_until
from lab.room import assert_intact
from lab.signing import SignedFile


def get(url, **headers):
    return Download(LOOPBACK, url, headers={name.replace("_", "-"): value
                                            for name, value in headers.items()}).wait()


@pytest.mark.parametrize("options, framing", [
    ({}, "Content-Length"), ({"length": False}, "Transfer-Encoding"),
    ({"length": False, "chunked": False}, "Connection")])
def test_a_body_arrives_whole_in_each_framing(origin, options, framing):
    file = origin.add("/file", MIB + 1, **options)
    response = get(file.url)
    assert_intact(file, response)
    assert framing in response.headers


def test_ranges_and_validators_hold_until_the_content_changes(origin):
    file = origin.add("/file", 200 * KIB)
    tag = get(file.url).headers["ETag"]
    assert get(file.url, If_None_Match=tag).status == 304
    assert get(file.url, Range="bytes=70000-", If_Range=tag).body == file.body.read()[70000:]
    old = file.sha256
    file.change()
    assert file.sha256 != old
    assert_intact(file, get(file.url, If_None_Match=tag),
                  get(file.url, Range="bytes=70000-", If_Range=tag))


def test_ranges_and_validators_can_be_switched_off(origin):
    file = origin.add("/file", KIB, ranges=False, etag=False, last_modified=False)
    response = get(file.url, Range="bytes=1-")
    assert_intact(file, response)
    assert not {"ETag", "Last-Modified", "Accept-Ranges"} & set(response.headers)


def test_a_gate_holds_a_body_at_its_offset_and_can_admit_later_ones(origin):
    file = origin.add("/file", MIB)
    gate = file.gate(100_001)
    held = Download(LOOPBACK, file.url)
    held.wait_received(100_001)
    gate.wait_reached()
    gate.admit_others()
    assert_intact(file, get(file.url))
    assert held.received == 100_001
    gate.release()
    assert_intact(file, held.wait())


def test_a_gate_notices_a_client_that_leaves_and_can_cut_one_off(origin):
    file = origin.add("/file", MIB)
    gate = file.gate(KIB)
    leaver, stayer = Download(LOOPBACK, file.url), Download(LOOPBACK, file.url)
    gate.wait_reached(2)
    leaver.cancel()
    wait_until(lambda: sum(request.aborted for request in file.requests) == 1, "the hang-up")
    gate.cut()
    response = stayer.wait()
    assert (response.ok, response.sha256) == (False, file.body.sha256_of_first(KIB))


@pytest.mark.parametrize("farm, status", [("client", 206), ("connection", 200)])
def test_a_farm_honours_only_the_etag_of_the_server_that_is_reached(origin, farm, status):
    file = origin.add("/file", KIB, farm=farm)
    tag = get(file.url).headers["ETag"]
    assert get(file.url, Range="bytes=1-", If_Range=tag).status == status
    other = Download(LOOPBACK, file.url, options=["--interface", "127.0.0.2"]).wait()
    assert_intact(file, other)
    assert other.headers["ETag"] != tag


def test_a_signed_url_expires_but_its_response_goes_on(origin):
    signed = SignedFile(origin, "/file", MIB)
    gate, url = signed.file.gate(KIB), signed.sign()
    early = Download(LOOPBACK, url)
    gate.wait_reached()
    signed.expire()
    gate.release()
    assert [get(url).status, get(signed.file.url).status] == [403, 403]
    assert_intact(signed.file, early.wait(), get(signed.sign()))


def test_a_digest_url_redirects_to_a_url_that_works_once(origin):
    signed = SignedFile(origin, "/file", KIB, once=True)
    url = get(signed.behind_digest_url()).headers["Location"]
    assert_intact(signed.file, get(url))
    assert get(url).status == 403
