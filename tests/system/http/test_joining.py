"""A request that joins a fetch or finds half a copy is never worse off than on its own."""

import time

import pytest

from lab import MIB, wait_until
from system.http.scripted import ETAG, FRESH, File, Held, fresh, then_close
from system.http.wire import reply, request

BODY = bytes(range(256)) * (2 * MIB // 256)
SILENCE = 2  # seconds, after which the agent no longer counts on an origin's connection


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def head(status, *fields):
    return "\r\n".join([f"HTTP/1.1 {status} X", *fields, "", ""]).encode()


def first_half(etag=ETAG):
    return head(200, FRESH, etag, f"Content-Length: {len(BODY)}") + BODY[:MIB]


@pytest.mark.parametrize("etag", ['"v1"', 'W/"v1"'])
def test_a_retry_does_not_join_a_fetch_that_has_gone_silent(client, site, etag):
    hung = Held(first_half(f"ETag: {etag}"), b"")
    url = site.serve(hung, File(BODY, etag))
    with client.connect() as first:
        first.send(request("GET", url))
        first.read_head()
        first.read(MIB)
        silent_since = time.monotonic()
        wait_until(lambda: time.monotonic() - silent_since > SILENCE, "the silence to last")
        assert client.get(url).body == BODY
    hung.release()


RANGE = f"Content-Range: bytes {MIB}-{len(BODY) - 1}/{len(BODY)}"
REFUSALS = {
    "a chunked part": head(206, FRESH, ETAG, RANGE, "Transfer-Encoding: chunked")
    + chunk(BODY[MIB:]) + chunk(b""),
    "a body without a length": then_close(head(200, FRESH, ETAG) + BODY),
    "501": reply(501),
}


@pytest.mark.parametrize("refusal", REFUSALS)
def test_half_a_copy_does_no_harm_when_the_origin_answers_a_range_with(client, site, refusal):
    url = site.serve(then_close(first_half()), REFUSALS[refusal], fresh(BODY, ETAG))
    assert not client.exchange(request("GET", url)).complete
    assert client.get(url).body == BODY
    assert [bool(seen["Range"]) for seen in site.requests] == [False, True, False]


def test_half_a_copy_does_not_hide_the_origins_error(client, site):
    url = site.serve(then_close(first_half()), reply(503, "Retry-After: 7"))
    assert not client.exchange(request("GET", url)).complete
    response = client.get(url)
    assert (response.status, response["Retry-After"]) == (503, "7")


def too_big_to_keep(site):
    body = BODY * 24
    return body, site.serve(fresh(body, 'ETag: W/"v1"'))


def test_a_paused_client_holds_up_no_other(new_client, site):
    client = new_client(cache_size="20M")
    body, url = too_big_to_keep(site)
    with client.connect() as paused:
        paused.send(request("GET", url))
        paused.read_head()
        assert client.get(url).body == body


def test_one_url_pipelined_twice_does_not_wait_for_itself(new_client, site):
    client = new_client(cache_size="20M")
    body, url = too_big_to_keep(site)
    with client.connect() as connection:
        connection.send(request("GET", url) * 2)
        assert [connection.read_response().body == body for _ in range(2)] == [True, True]


def test_a_short_range_does_not_wait_for_a_download_that_cannot_skip(client, site):
    weak = ("Cache-Control: no-cache", 'ETag: W/"v1"')
    slow = Held(head(200, *weak, f"Content-Length: {8 * len(BODY)}") + BODY[:MIB // 8], b"")
    url = site.serve(slow, File(BODY * 8, 'W/"v1"'))
    with client.connect() as first:
        first.send(request("GET", url))
        first.read_head()
        assert client.get(url, "Range: bytes=-100").body == BODY[-100:]
    slow.release()


@pytest.mark.parametrize("tells_by", ["cookie", "other means"])
def test_a_page_that_is_continued_for_one_user_reaches_no_other(client, site, tells_by):
    start = chunk(b"<html>")
    framing = "Transfer-Encoding: chunked"
    broken = Held(head(200, FRESH, framing) + start, b"no chunk")

    def page(connection, asked):
        user = asked["Cookie" if tells_by == "cookie" else "X-User"]
        control = "Cache-Control: private" if user else FRESH
        connection.send(head(200, control, framing) + start + chunk((user or "guest").encode())
                        + chunk(b""))

    url = site.serve(broken, page)
    with client.connect() as first, client.connect() as bob, client.connect() as alice:
        heads = {}
        as_alice = "Cookie: alice", "X-User: alice"
        for connection, fields in (first, ()), (bob, ()), (alice, as_alice):
            connection.send(request("GET", url, *fields))
            heads[connection] = connection.read_head()
        broken.release()
        seen_by_bob = bob.read_body(heads[bob])
    assert b"alice" not in seen_by_bob.body
    assert seen_by_bob.complete and seen_by_bob.body == b"<html>guest"


def test_one_users_page_is_never_a_stale_stand_in_for_the_next(client, site):
    url = site.serve(reply(200, ETAG, "Content-Type: text/html", body=b"inbox of alice"))
    client.get(url, "Cookie: alice")
    site.close()
    for fields in (), ("Cache-Control: max-stale",):
        assert client.get(url, "Cookie: bob", *fields).status == 502
