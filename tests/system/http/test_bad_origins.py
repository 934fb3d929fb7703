"""Origins that fail, break off or contradict themselves."""

import re

import pytest

from lab import KIB, MIB
from system.http.scripted import ETAG, FRESH, Held, fresh, silence, then_close
from system.http.wire import chunk, noise, reply, request

OK = b"HTTP/1.1 200 OK\r\n" + FRESH.encode() + b"\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"

BAD_HEADS = {
    "nothing": b"",
    "not HTTP": b"220 mail ready\r\n\r\n",
    "cut in a field": OK + b"Content-Le",
    "cut before the blank line": OK + b"Content-Length: 0\r\n",
    "only an interim response": reply(100),
    "two lengths": OK + b"Content-Length: 2\r\nContent-Length: 4\r\n\r\nbody",
    "list of lengths": OK + b"Content-Length: 2, 4\r\n\r\nbody",
    "negative length": OK + b"Content-Length: -4\r\n\r\nbody",
    "length with letters": OK + b"Content-Length: 4x\r\n\r\nbody",
    "overflowing length": OK + b"Content-Length: 18446744073709551620\r\n\r\nbody",
    "length and chunked": OK + b"Content-Length: 2\r\n" + CHUNKED[len(OK):] + chunk(b"body")
    + chunk(b""),
    "NUL in a value": OK + b"X-Name: a\0b\r\nContent-Length: 0\r\n\r\n",
    "endless head": OK + (b"X-Filler: " + b"a" * KIB + b"\r\n") * 2048 + b"\r\n",
}

BAD_BODIES = {
    "short of its length": OK + b"Content-Length: 10\r\n\r\nhalf",
    "short of a large length": fresh(noise(2 * MIB), ETAG)[:-1],
    "cut in a chunk": CHUNKED + b"a\r\nhalf",
    "no last chunk": CHUNKED + chunk(b"half"),
    "bad chunk size": CHUNKED + chunk(b"half") + b"zz\r\n" + chunk(b""),
}


def assert_error_page(response, status, cause):
    assert (response.status, "detail" in response.cache) == (status, True)
    assert re.search(cause, response.text, re.IGNORECASE), response.text


@pytest.mark.parametrize("method", ["GET", "POST", "CONNECT"])
def test_refused_connection_gets_a_502_that_says_so(client, dead_end, method):
    target = dead_end if method == "CONNECT" else f"http://{dead_end}/"
    assert_error_page(client.exchange(request(method, target)), 502, "refused")


def test_silent_origin_gets_a_504_that_says_so(new_client, site):
    response = new_client(origin_timeout="1s").get(site.serve(silence))
    assert_error_page(response, 504, "time|silent")


def test_origin_that_falls_silent_in_the_body_cuts_the_client(new_client, site):
    held = Held(fresh()[:-1], b"")
    response = new_client(origin_timeout="1s").exchange(request("GET", site.serve(held)))
    held.release()
    assert (response.body, response.complete) == (b"bod", False)


def test_error_page_does_not_echo_markup(client, dead_end):
    response = client.get(f"http://{dead_end}/<marquee>")
    assert response.status == 502
    assert "<marquee>" not in response.text or response["Content-Type"].startswith("text/plain")


def test_error_for_head_has_no_body_and_keeps_the_connection(client, site, dead_end):
    with client.connect() as connection:
        assert connection.exchange(request("HEAD", f"http://{dead_end}/")).status == 502
        response = connection.exchange(request("GET", site.serve(fresh())))
    assert (response.start, response.body) == ("HTTP/1.1 200 OK", b"body")


@pytest.mark.parametrize("case", BAD_HEADS)
def test_bad_head_gets_a_502_and_is_not_stored(client, site, case):
    url = site.serve(then_close(BAD_HEADS[case]))
    with client.connect() as connection:
        response = connection.exchange(request("GET", url))
        if response.status == 100:
            response = connection.read_response()
    assert (response.status, "detail" in response.cache) == (502, True)
    assert not client.holds(url)


@pytest.mark.parametrize("case", BAD_BODIES)
def test_broken_body_is_neither_ended_as_complete_nor_stored(client, site, case):
    url = site.serve(then_close(BAD_BODIES[case]))
    response = client.exchange(request("GET", url))
    assert response.status == 502 or not response.complete
    assert len(site.requests) == 1
    assert not client.holds(url)


def test_http10_client_is_reset_when_a_body_without_length_breaks(client, listener):
    with client.connect() as near:
        near.send(request("GET", listener.url(), version="1.0"))
        with listener.accept() as far:
            far.read_head()
            far.send(CHUNKED + chunk(b"half"))
            response = near.read_head()
        assert not near.read_body(response).complete


@pytest.mark.parametrize("line", [b"X-Odd: one\r\n two", b"X-Odd: one\rtwo"],
                         ids=["folded", "bare CR"])
def test_line_break_in_a_value_is_replaced_or_refused(client, site, line):
    response = client.get(site.serve(OK + line + b"\r\nContent-Length: 0\r\n\r\n"))
    assert response.status == 502 or re.fullmatch("one +two", response["X-Odd"])


def test_repeated_equal_lengths_become_one_or_are_refused(client, site):
    response = client.get(site.serve(fresh(b"body", "Content-Length: 4")))
    assert response.status == 502 or response.all("Content-Length") == ["4"]


@pytest.mark.parametrize("raw", [b"HTTP/1.1 200\r\nContent-Length: 4\r\n\r\nbody",
                                 b"HTTP/1.1 200 OK\nContent-Length: 4\n\nbody"],
                         ids=["no reason", "bare LF"])
def test_sloppy_but_clear_response_is_tidied(client, site, raw):
    response = client.get(site.serve(raw))
    assert (response.status, response.body) == (200, b"body")


def test_large_response_head_is_passed_on(client, site):
    policy = "p" * 60 * KIB
    assert client.get(site.serve(fresh(b"", f"X-Policy: {policy}")))["X-Policy"] == policy


@pytest.mark.parametrize("first", [reply(200, body=b"body"), reply(204)], ids=["200", "204"])
def test_surplus_bytes_do_not_answer_the_next_request(client, site, first):
    url = site.serve(first + fresh(b"surplus"))
    other = site.serve(fresh(b"genuine"), path="/other")
    with client.connect() as connection:
        assert connection.exchange(request("GET", url)).complete
        assert connection.exchange(request("GET", other)).body == b"genuine"
