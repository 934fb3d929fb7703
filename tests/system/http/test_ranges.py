"""Ranges from whole objects, from downloads under way and from stored parts."""

import email

import pytest

from lab import KIB, MIB
from system.http.scripted import ETAG, FRESH, File, Held, fresh, stale, then_close
from system.http.wire import noise, reply, request

SIZE = 2 * MIB + 17
BODY = noise(SIZE)
OTHER = noise(SIZE, seed=1)
MODIFIED = "Sun, 06 Nov 1994 08:49:37 GMT"


def assert_part(response, first, last, body=BODY):
    assert (response.status, response["Content-Range"]) == (206, f"bytes {first}-{last}/{SIZE}")
    assert response.body == body[first:last + 1]


def get_part(client, url, first, last, body=BODY):
    response = client.get(url, f"Range: bytes={first}-{last}")
    assert_part(response, first, last, body)
    return response


def parts_of(response):
    assert response["Content-Type"].startswith("multipart/byteranges")
    message = email.message_from_bytes(
        f"Content-Type: {response['Content-Type']}\r\n\r\n".encode() + response.body)
    return [(part["Content-Range"], part.get_payload(decode=True))
            for part in message.get_payload()]


@pytest.fixture
def stored(client, site):
    """The URL of BODY, which the agent holds whole and must serve without the origin."""
    url = site.serve(File(BODY, '"v1"', f"Last-Modified: {MODIFIED}", "Content-Type: video/webm"))
    client.get(url)
    yield url
    assert len(site.requests) == 1


@pytest.mark.parametrize("value, first, last", [
    ("bytes=0-0", 0, 0), ("bytes=262143-524288", 262143, 524288), ("bytes=0-", 0, SIZE - 1),
    (f"bytes={SIZE - 1}-", SIZE - 1, SIZE - 1), ("bytes=-500", SIZE - 500, SIZE - 1),
    (f"bytes=-{2 * SIZE}", 0, SIZE - 1), ("bytes=7-" + "9" * 25, 7, SIZE - 1),
    ("BYTES=5-9", 5, 9)])
def test_single_range_comes_from_a_whole_object(client, stored, value, first, last):
    response = client.get(stored, f"Range: {value}")
    assert_part(response, first, last)
    assert (response["ETag"], response["Content-Type"]) == ('"v1"', "video/webm")


def test_several_ranges_come_as_multipart(client, stored):
    response = client.get(stored, f"Range: bytes=0-9, {MIB}-{MIB + 4},{SIZE}-, -3")
    assert (response.status, response["Content-Range"]) == (206, None)
    assert parts_of(response) == [(f"bytes 0-9/{SIZE}", BODY[:10]),
                                  (f"bytes {MIB}-{MIB + 4}/{SIZE}", BODY[MIB:MIB + 5]),
                                  (f"bytes {SIZE - 3}-{SIZE - 1}/{SIZE}", BODY[-3:])]


def test_overlapping_ranges_do_not_multiply_the_body(client, stored):
    response = client.get(stored, "Range: bytes=" + ",".join(["0-"] * 10))
    assert response.status in (200, 206, 416)
    assert len(response.body) < 3 * SIZE


@pytest.mark.parametrize("value", [f"{SIZE}-", "-0", f"{SIZE}-{SIZE + 5},{2 * SIZE}-"])
def test_unsatisfiable_range_gets_416_with_the_length(client, stored, value):
    response = client.get(stored, f"Range: bytes={value}")
    assert (response.status, response["Content-Range"]) == (416, f"bytes */{SIZE}")


@pytest.mark.parametrize("value", ["bytes=9-5", "bytes=a-b", "bytes=", "pages=1-2"])
def test_range_that_makes_no_sense_is_ignored(client, stored, value):
    response = client.get(stored, f"Range: {value}")
    assert (response.status, response.body) == (200, BODY)


@pytest.mark.parametrize("validator, matches", [
    ('"v1"', True), (MODIFIED, True), ('"v0"', False), ('W/"v1"', False),
    ("Sun, 06 Nov 1994 08:49:38 GMT", False)])
def test_if_range_gives_the_part_only_for_an_exact_match(client, stored, validator, matches):
    response = client.get(stored, "Range: bytes=5-9", f"If-Range: {validator}")
    assert (response.status, response.body) == ((206, BODY[5:10]) if matches else (200, BODY))


def test_not_modified_wins_over_a_range(client, stored):
    assert client.get(stored, "Range: bytes=5-9", 'If-None-Match: "v1"').status == 304


def test_range_of_a_stored_error_gets_the_whole_error(client, site):
    url = site.serve(reply(404, FRESH, body=b"not here"))
    client.get(url)
    response = client.get(url, "Range: bytes=0-2")
    assert (response.status, response.body) == (404, b"not here")


def test_range_of_a_stale_copy_needs_only_a_304(client, site):
    file = File(BODY)
    url = site.serve(stale(BODY), file)
    client.get(url)
    get_part(client, url, 100, MIB)
    assert (len(site.requests), file.sent) == (2, 0)


def test_ranges_come_from_a_download_under_way(client, site):
    response = fresh(BODY, ETAG)
    held = Held(response[:-MIB], response[-MIB:])
    url = site.serve(held)
    with client.connect() as whole, client.connect() as across:
        whole.send(request("GET", url))
        whole.read_head()
        start = whole.read(MIB)
        get_part(client, url, 1000, 1999)
        across.send(request("GET", url, f"Range: bytes={MIB - 100}-{MIB + 100}"))
        part = across.read_head()
        held.release()
        assert start + whole.read(SIZE - MIB) == BODY
        assert_part(across.read_body(part), MIB - 100, MIB + 100)
    assert len(site.requests) == 1


def test_range_far_ahead_of_a_stalled_download_does_not_wait_for_it(client, site):
    body = BODY * 16
    held = Held(fresh(body, ETAG, "Accept-Ranges: bytes")[:KIB], b"")
    url = site.serve(held, File(body))
    with client.connect() as whole:
        whole.send(request("GET", url))
        whole.read_head()
        assert client.get(url, "Range: bytes=-100").body == body[-100:]
    held.release()


@pytest.mark.parametrize("value", ["0-99", f"{20 * MIB}-{20 * MIB + 99}", "-100", "0-9,-10"])
def test_small_range_of_a_huge_file_pulls_little(client, site, value):
    file = File(BODY * 16)
    assert client.get(site.serve(file), f"Range: bytes={value}").status == 206
    client.settle()
    assert file.sent < MIB


def test_several_ranges_of_an_unknown_object_come_from_the_origin(client, site):
    url = site.serve(File(BODY))
    assert [data for _, data in parts_of(client.get(url, "Range: bytes=0-9,-3"))] == [
        BODY[:10], BODY[-3:]]
    assert client.get(url).body == BODY


def test_416_from_the_origin_is_not_served_for_the_whole(client, site):
    url = site.serve(File(BODY))
    assert client.get(url, f"Range: bytes={SIZE}-").status == 416
    assert client.get(url).body == BODY


def test_origin_that_ignores_ranges_gives_its_200(client, site):
    response = client.get(site.serve(fresh(BODY, ETAG)), "Range: bytes=5-9")
    assert (response.status, response.body) == (200, BODY)


def test_stored_part_serves_ranges_inside_it(client, site):
    url = site.serve(File(BODY))
    get_part(client, url, 1001, 700_000)
    assert get_part(client, url, 1001, 700_000).hit
    assert get_part(client, url, 5000, 300_000).hit
    assert not client.holds(url)


@pytest.mark.parametrize("spans", [[(0, 99_999), (100_000, SIZE - 1)],
                                   [(MIB, SIZE - 1), (0, 999), (500, MIB + 500)]],
                         ids=["adjacent", "overlapping and out of order"])
def test_parts_are_joined_into_the_whole(client, site, spans):
    url = site.serve(File(BODY))
    for first, last in spans:
        get_part(client, url, first, last)
    client.settle()
    response = client.get(url)
    assert (response.hit, response.status, response["Content-Range"]) == (True, 200, None)
    assert response.body == BODY


@pytest.mark.parametrize("first, last", [(0, MIB), (MIB, SIZE - 1), (MIB // 2, 3 * MIB // 2)],
                         ids=["start", "end", "middle"])
def test_only_the_missing_bytes_are_fetched(client, site, first, last):
    file = File(BODY)
    url = site.serve(file)
    get_part(client, url, first, last)
    client.settle()
    response = client.get(url)
    assert (response.status, response.body) == (200, BODY)
    assert file.sent < SIZE + MIB // 2


def test_download_that_broke_off_is_completed_by_range(client, site):
    file = File(BODY)
    url = site.serve(then_close(fresh(BODY, ETAG, "Accept-Ranges: bytes")[:-MIB]), file)
    assert not client.exchange(request("GET", url)).complete
    client.settle()
    assert client.get(url).body == BODY
    assert file.sent < 3 * MIB // 2


@pytest.mark.parametrize("before, after", [('"v1"', '"v2"'), ('W/"v1"', 'W/"v1"')],
                         ids=["another validator", "weak validator"])
def test_parts_that_may_be_of_two_versions_are_never_joined(client, site, before, after):
    url = site.serve(File(BODY, before), File(OTHER, after))
    get_part(client, url, 0, MIB)
    get_part(client, url, MIB + 1, SIZE - 1, OTHER)
    client.settle()
    assert client.get(url).body == OTHER


def test_object_that_changed_since_its_part_was_stored_is_never_spliced(client, site):
    url = site.serve(File(BODY), File(OTHER, '"v2"'))
    get_part(client, url, 0, MIB)
    client.settle()
    response = client.exchange(request("GET", url))
    assert not response.complete or response.body == OTHER
    assert client.get(url).body == OTHER


@pytest.mark.parametrize("label", ["bytes 0-19/100", "bytes 0-4/100", "bytes 9-0/100",
                                   "bytes 0-9/5", "lines 0-9/100"])
def test_part_that_contradicts_its_label_is_not_stored(client, site, label):
    url = site.serve(reply(206, FRESH, ETAG, f"Content-Range: {label}", body=b"0123456789"))
    client.exchange(request("GET", url, "Range: bytes=0-9"))
    assert not client.holds(url, "Range: bytes=0-3")


def test_part_that_nobody_asked_for_is_not_taken_for_the_whole(client, site):
    url = site.serve(reply(206, FRESH, ETAG, "Content-Range: bytes 0-3/100", body=b"part"))
    response = client.exchange(request("GET", url))
    assert response.status in (206, 502) or not response.complete
    assert not client.holds(url)
