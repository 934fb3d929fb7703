"""CONNECT, Upgrade, interim responses and Expect."""

import pytest

from system.http.scripted import Listener, echo, fresh
from system.http.wire import reply, request

UPGRADE = ("Connection: Upgrade", "Upgrade: websocket")


def assert_relays(near, far):
    near.send(b"\x00ping\r\n\r\n")
    assert far.read(9) == b"\x00ping\r\n\r\n"
    far.send(b"\xffpong")
    assert near.read(5) == b"\xffpong"


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_tunnel_relays_both_ways(client, host):
    with Listener(host) as listener:
        with client.tunnel(listener.authority) as near, listener.accept() as far:
            assert_relays(near, far)


def test_tunnel_is_opened_without_framing_fields(client, listener):
    with client.connect() as near:
        near.send(request("CONNECT", listener.authority, version="1.0"))
        response = near.read_head()
    assert response.status == 200
    assert not response.names & {"content-length", "transfer-encoding"}


def test_bytes_sent_with_connect_go_through(client, listener):
    with client.tunnel(listener.authority, early=b"hello"), listener.accept() as far:
        assert far.read(5) == b"hello"


@pytest.mark.parametrize("first", ["client", "server"])
def test_half_closed_tunnel_still_carries_the_other_direction(client, listener, first):
    with client.tunnel(listener.authority) as near, listener.accept() as far:
        one, other = (near, far) if first == "client" else (far, near)
        one.send(b"question")
        one.half_close()
        assert other.read_to_end() == b"question"
        other.send(b"answer")
        other.half_close()
        assert one.read_to_end() == b"answer"


def test_half_close_before_the_tunnel_opens_is_passed_on(client, listener):
    with client.connect() as near:
        near.send(request("CONNECT", listener.authority) + b"question")
        near.half_close()
        with listener.accept() as far:
            assert far.read_to_end() == b"question"
            far.send(b"answer")
        assert near.read_head().status == 200
        assert near.read_to_end() == b"answer"


def test_connect_may_follow_a_request_in_a_pipeline(client, site, listener):
    with client.connect() as near:
        near.send(request("GET", site.serve(fresh())) + request("CONNECT", listener.authority))
        assert near.read_response().body == b"body"
        assert near.read_head().status == 200
        with listener.accept() as far:
            assert_relays(near, far)


def test_upgrade_becomes_a_tunnel(client, listener):
    with client.connect() as near:
        near.send(request("GET", listener.url("/chat"), *UPGRADE, "Sec-WebSocket-Key: k"))
        with listener.accept() as far:
            seen = far.read_head()
            assert (seen.target, seen["Sec-WebSocket-Key"]) == ("/chat", "k")
            far.send(reply(101, *UPGRADE, "Sec-WebSocket-Accept: a") + b"first frame")
            response = near.read_response()
            assert (response.status, response["Sec-WebSocket-Accept"]) == (101, "a")
            for message in (seen, response):
                assert message["Upgrade"] == "websocket"
                assert "upgrade" in message["Connection"].lower()
            assert near.read(11) == b"first frame"
            assert_relays(near, far)


def test_declined_upgrade_is_an_ordinary_response(client, site):
    response = client.get(site.serve(reply(426, body=b"not that one")), *UPGRADE)
    assert (response.status, response.body) == (426, b"not that one")


def test_switch_that_nobody_asked_for_is_a_bad_gateway(client, site):
    assert client.get(site.serve(reply(101, *UPGRADE))).status == 502


def test_interim_responses_are_forwarded_and_not_stored(client, site):
    url = site.serve(reply(102) + reply(103, "Link: </a.css>; rel=preload") + fresh())
    with client.connect() as connection:
        assert connection.exchange(request("GET", url)).status == 102
        hints = connection.read_response()
        assert (hints.status, hints["Link"]) == (103, "</a.css>; rel=preload")
        for response in (connection.read_response(), connection.exchange(request("GET", url))):
            assert (response.status, response.body, response["Link"]) == (200, b"body", None)
    assert response.hit


def test_http10_client_gets_no_interim_response(client, site):
    url = site.serve(reply(103, "Link: </a.css>") + fresh())
    assert client.exchange(request("GET", url, version="1.0")).status == 200


def test_expect_gets_one_continue_and_then_the_body_goes_up(client, site):
    def agree(connection, seen):
        if seen["Expect"]:
            connection.send(reply(100))
        echo(connection, seen)

    with client.connect() as connection:
        start = request("PUT", site.serve(agree), "Expect: 100-continue", "Content-Length: 4")
        assert connection.exchange(start).status == 100
        connection.send(b"data")
        assert connection.read_response().body == b"data"


def test_origin_can_refuse_an_expected_body_before_it_is_sent(client, site):
    url = site.serve(lambda connection, _: connection.send(reply(401, body=b"who?")))
    response = client.exchange(request("PUT", url, "Expect: 100-continue", "Content-Length: 4"))
    assert (response.status, response.body) == (401, b"who?")


def test_body_goes_up_when_the_origin_ignores_expect(client, site):
    with client.connect() as connection:
        response = connection.exchange(
            request("PUT", site.serve(echo), "Expect: 100-continue", body=b"data"))
        if response.status == 100:
            response = connection.read_response()
    assert response.body == b"data"
