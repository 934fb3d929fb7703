"""Malformed, oversized and slow requests get a quick 4xx and reach no origin."""

import pytest

from lab import KIB
from system.http.scripted import echo, fresh
from system.http.wire import TIMEOUT, head, request

GET = "GET {url} HTTP/1.1\r\nHost: {host}\r\n"
POST = "POST {url} HTTP/1.1\r\nHost: {host}\r\n"
CHUNKED = "Transfer-Encoding: chunked\r\n"

MALFORMED = {
    "length and chunked": POST + "Content-Length: 5\r\n" + CHUNKED + "\r\n0\r\n\r\n",
    "chunked and length": POST + CHUNKED + "Content-Length: 5\r\n\r\n0\r\n\r\n",
    "two lengths": POST + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
    "list of lengths": POST + "Content-Length: 1, 2\r\n\r\nab",
    "negative length": POST + "Content-Length: -1\r\n\r\n",
    "signed length": POST + "Content-Length: +2\r\n\r\nab",
    "overflowing length": POST + "Content-Length: 18446744073709551617\r\n\r\na",
    "chunked is not last": POST + "Transfer-Encoding: chunked, gzip\r\n\r\n0\r\n\r\n",
    "chunked in HTTP 1.0": "POST {url} HTTP/1.0\r\n" + CHUNKED + "\r\n0\r\n\r\n",
    "folded field": GET + "X-Long: one\r\n two\r\n\r\n",
    "folded empty value": GET + "X-Long:\r\n\ttwo\r\n\r\n",
    "space before colon": GET + "X-Name : value\r\n\r\n",
    "no colon": GET + "X-Name\r\n\r\n",
    "empty name": GET + ": value\r\n\r\n",
    "bare CR in a value": GET + "X-Name: a\rX-Other: b\r\n\r\n",
    "NUL in a value": GET + "X-Name: a\0b\r\n\r\n",
    "two hosts": GET + "Host: other.localhost\r\n\r\n",
    "no host": "GET {url} HTTP/1.1\r\n\r\n",
    "HTTP 0.9": "GET {url}\r\n\r\n",
    "space in the target": "GET {url} x HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "control byte in the target": "GET {url}\x01 HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "empty authority": "GET http:///object HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "unclosed IPv6 literal": "GET http://[::1/ HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "TLS handshake": "\x16\x03\x01\x02\x00\x01\x00\x01\x7c\x03\x03",
}


def assert_refused(client, site, data, status):
    """The connection ends with the refusal: what follows in it is never read as a request."""
    with client.connect() as connection:
        response = connection.exchange(data + request("GET", site.url("/next")))
        assert (response.status, "detail" in response.cache) == (status, True)
        assert connection.read_to_end() == b""
    assert site.requests == []


@pytest.mark.parametrize("case", MALFORMED)
def test_malformed_request_is_refused(client, site, case):
    data = MALFORMED[case].format(url=site.url("/object"), host=site.authority)
    assert_refused(client, site, data.encode(), 400)


def test_port_that_would_wrap_around_is_refused(client, site):
    authority = f"127.0.0.1:{site.port + 65536}"
    assert client.get(f"http://{authority}/").status == 400
    assert client.exchange(request("CONNECT", authority)).status == 400
    assert site.connections == []


@pytest.mark.parametrize("chunks", [b"zz\r\nab\r\n", b"2\r\nabc\r\n", b"1" + b"0" * 16 + b"\r\n"],
                         ids=["not hex", "longer than said", "overflowing size"])
def test_bad_chunk_never_completes_a_request(client, site, chunks):
    start = request("POST", site.serve(echo), "Transfer-Encoding: chunked")
    assert client.exchange(start + chunks + b"0\r\n\r\n").status == 400
    assert not any(seen.complete for seen in site.requests)


def test_file_url_is_not_served(client, tmp_path):
    note = tmp_path / "note"
    note.write_text("on the disk")
    response = client.exchange(head(f"GET file://localhost{note} HTTP/1.1", "Host: localhost"))
    assert response.status in (400, 501)
    assert "on the disk" not in response.text


def test_empty_line_before_a_request_is_ignored(client, site):
    assert client.exchange(b"\r\n" + request("GET", site.serve(fresh()))).body == b"body"


def test_target_over_the_limit_gets_414(client, site):
    assert_refused(client, site, request("GET", site.url("/" + "a" * 64 * KIB)), 414)


def test_head_over_the_limit_gets_431(client, site):
    assert_refused(client, site, request("GET", site.url(), "Cookie: " + "a" * 128 * KIB), 431)


def test_too_many_fields_get_431(client, site):
    fields = [f"X-{n}: 1" for n in range(512)]  # Host is the 513th.
    assert_refused(client, site, request("GET", site.url(), *fields), 431)


def test_request_just_inside_every_limit_is_forwarded(client, site):
    url = site.serve(fresh(), path="/" + "a" * 63 * KIB)
    fields = ["Cookie: " + "c" * 56 * KIB, *(f"X-{n}: 1" for n in range(510))]
    assert client.get(url, *fields).body == b"body"
    assert len(site.requests[0]["Cookie"]) == 56 * KIB
    assert site.requests[0]["X-509"] == "1"


def test_endless_field_is_refused_before_it_ends(client, site):
    unfinished = request("GET", site.url())[:-2] + b"X-Endless: " + b"a" * 200 * KIB
    assert client.exchange(unfinished).status == 431


def test_dripping_head_gets_408(new_client, site):
    with new_client(client_timeout="1s").connect() as connection:
        connection.send(request("GET", site.url())[:-2] + b"X-Slow: ")
        for _ in range(int(TIMEOUT * 10)):
            if connection.readable(0.1):
                break
            connection.send(b"a")
        else:
            pytest.fail("every byte put the deadline off")
        assert connection.read_response().status == 408


def test_connection_that_never_speaks_is_closed(new_client):
    with new_client(client_timeout="1s").connect() as connection:
        last_words = connection.read_to_end()
    assert last_words == b"" or last_words.startswith(b"HTTP/1.1 408")


def test_client_timeout_spares_a_quiet_tunnel_and_a_slow_origin(new_client, listener):
    client = new_client(client_timeout="1s")
    with client.tunnel(listener.authority) as near, listener.accept() as far:
        with client.connect() as waiting:
            waiting.send(request("GET", listener.url()))
            with listener.accept() as slow, client.connect() as idle:
                idle.read_to_end()  # The timeout has now passed for the older connections too.
                slow.read_head()
                slow.send(fresh())
                assert waiting.read_response().body == b"body"
        far.send(b"still here")
        assert near.read(10) == b"still here"
