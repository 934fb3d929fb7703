"""Keep-alive, pipelining, streaming and back-pressure."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab import MIB, wait_until
from system.http.scripted import FRESH, Held, echo, fresh, then_close
from system.http.wire import TIMEOUT, chunk, noise, reply, request

FLOOD = 64 * MIB
BUFFERED_AT_MOST = 40 * MIB  # The agent's window, and the kernel's buffers for two connections.


def test_both_connections_are_kept_alive(client, site):
    url = site.serve(reply(200, body=b"again"))
    with client.connect() as connection:
        for _ in range(5):
            assert connection.exchange(request("GET", url)).body == b"again"
    assert (len(site.requests), len(site.connections)) == (5, 1)


@pytest.mark.parametrize("version, fields", [("1.1", ["Connection: close"]), ("1.0", [])])
def test_connection_ends_when_the_client_does_not_keep_it(client, site, version, fields):
    with client.connect() as connection:
        response = connection.exchange(
            request("GET", site.serve(fresh()), *fields, version=version))
        assert response.body == b"body"
        assert connection.read_to_end() == b""


def test_origin_closing_does_not_close_the_client(client, site):
    url = site.serve(then_close(reply(200, "Connection: close", body=b"bye")))
    with client.connect() as connection:
        assert [connection.exchange(request("GET", url)).body for _ in range(2)] == [b"bye"] * 2


def test_pipelined_hits_misses_and_posts_are_answered_in_order(client, site):
    urls = [site.serve(fresh(b"%d" % n), path=f"/{n}") for n in range(10)]
    for url in urls[1::2]:
        client.get(url)
    post = site.serve(echo)
    with client.connect() as connection:
        connection.send(b"".join(request("GET", url) + request("POST", post, body=url.encode())
                                 for url in urls))
        for n, url in enumerate(urls):
            assert connection.read_response().body == b"%d" % n
            assert connection.read_response().text == url


def test_pipelined_misses_reach_the_origin_side_by_side_and_are_answered_in_order(client, site):
    held = Held(b"", fresh(b"slow"))
    urls = [site.serve(held, path="/slow"), site.serve(reply(500, body=b"quick"), path="/quick")]
    with client.connect() as connection:
        connection.send(b"".join(request("GET", url) for url in urls))
        wait_until(lambda: len(site.requests) == 2, "both requests to reach the origin")
        held.release()
        assert [connection.read_response().body for _ in urls] == [b"slow", b"quick"]


def test_long_pipeline_of_hits_is_answered_in_full(client, site):
    url = site.serve(fresh())
    client.get(url)
    with client.connect() as connection, ThreadPoolExecutor() as pool:
        pool.submit(connection.send, request("GET", url) * 3000)
        assert all(connection.read_response().body == b"body" for _ in range(3000))


def test_client_that_half_closes_still_gets_its_answers(client, site):
    with client.connect() as connection:
        connection.send(request("GET", site.serve(fresh())) * 2)
        connection.half_close()
        assert [connection.read_response().body for _ in range(2)] == [b"body"] * 2


def test_request_sent_byte_by_byte_is_understood(client, site):
    data = request("PURGEISH", site.serve(echo, path="/é"), "Transfer-Encoding: chunked")
    with client.connect() as connection:
        for byte in data + chunk(b"slow") + chunk(b""):
            assert not connection.readable(0.001)
            connection.send(bytes([byte]))
        assert connection.read_response().body == b"slow"


def test_hundreds_of_idle_connections_hold_nothing_up(client, site):
    url = site.serve(fresh())
    with contextlib.ExitStack() as stack:
        connections = [stack.enter_context(client.connect()) for _ in range(300)]
        for connection in reversed(connections):
            assert connection.exchange(request("GET", url)).body == b"body"


def test_sized_request_body_is_streamed(client, listener):
    with client.connect() as near:
        near.send(request("PUT", listener.url(), "Content-Length: 10") + b"first")
        with listener.accept() as far:
            assert far.read_head()["Content-Length"] == "10"
            assert far.read(5) == b"first"
            near.send(b"later")
            assert far.read(5) == b"later"
            far.send(reply(201))
            assert near.read_response().status == 201


def test_chunked_request_body_is_streamed(client, listener):
    with client.connect() as near:
        near.send(request("POST", listener.url(), "Transfer-Encoding: chunked") + chunk(b"first"))
        with listener.accept() as far:
            seen = far.read_head()
            assert far.read_chunk() == b"first"
            near.send(chunk(b"later") + chunk(b""))
            assert far.read_body(seen).body == b"later"
            far.send(reply(201))
            assert near.read_response().status == 201


def test_upload_that_the_client_abandons_is_not_ended_as_complete(client, listener):
    with client.connect() as near:
        near.send(request("POST", listener.url(), "Transfer-Encoding: chunked") + chunk(b"half"))
        far = listener.accept()
        seen = far.read_head()
    with far:
        assert not far.read_body(seen).complete


def test_early_refusal_of_an_upload_reaches_the_client(client, listener):
    with client.connect() as near:
        near.send(request("PUT", listener.url(), f"Content-Length: {FLOOD}") + b"start")
        with listener.accept() as far:
            far.read_head()
            far.send(reply(413, "Connection: close", body=b"too big"))
            response = near.read_response()
    assert (response.status, response.body) == (413, b"too big")


@pytest.mark.parametrize("control", [FRESH, "Cache-Control: no-store"])
def test_response_is_streamed(client, site, control):
    held = Held(reply(200, control, "Content-Length: 10", body=None) + b"first", b"later")
    with client.connect() as connection:
        connection.send(request("GET", site.serve(held)))
        assert connection.read_head().status == 200
        assert connection.read(5) == b"first"
        held.release()
        assert connection.read(5) == b"later"


def assert_pushed_back(sender, receive):
    """The sender stalls while nobody reads, and every byte arrives once somebody does."""
    data = noise(MIB + 1) * 64
    sent = sender.send_until_stalled(data[:FLOOD])
    assert sent < BUFFERED_AT_MOST
    with ThreadPoolExecutor() as pool:
        pool.submit(sender.send, data[sent:FLOOD])
        intact = receive() == data[:FLOOD]
    assert intact


@pytest.mark.parametrize("control", [FRESH, "Cache-Control: no-store"])
def test_slow_client_slows_the_origin(client, listener, control):
    with client.connect() as near:
        near.send(request("GET", listener.url()))
        with listener.accept() as far:
            far.read_head()
            far.send(reply(200, control, f"Content-Length: {FLOOD}", body=None))
            assert_pushed_back(far, lambda: near.read_response().body)


def test_slow_origin_slows_an_upload(client, listener):
    with client.connect() as near:
        near.send(request("PUT", listener.url(), f"Content-Length: {FLOOD}"))
        with listener.accept() as far:
            assert_pushed_back(near, lambda: far.read_body(far.read_head()).body)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_slow_end_of_a_tunnel_slows_the_other(client, listener, direction):
    with client.tunnel(listener.authority) as near, listener.accept() as far:
        sender, receiver = (near, far) if direction == "up" else (far, near)
        assert_pushed_back(sender, lambda: receiver.read(FLOOD))


def test_client_leaving_a_paused_download_releases_the_origin(client, listener):
    with client.connect() as near:
        near.send(request("GET", listener.url()))
        far = listener.accept()
        far.read_head()
        far.send(reply(200, "Cache-Control: no-store", f"Content-Length: {FLOOD}", body=None))
        far.send_until_stalled(bytes(FLOOD))
    with far:
        assert far.read_to_end() == b""


def test_second_client_joins_a_download_that_the_first_then_leaves(client, site):
    body = noise(MIB)
    response = fresh(body, 'ETag: "v1"')
    held = Held(response[:MIB // 2], response[MIB // 2:])
    url = site.serve(held)
    with client.connect() as second:
        with client.connect() as first:
            first.send(request("GET", url))
            first.read_head()
            second.send(request("GET", url))
            joined = second.read_head()
        held.release()
        assert second.read_body(joined).body == body
    assert "collapsed" in joined.cache
    assert len(site.requests) == 1


def test_private_response_is_not_given_to_a_client_that_waited_for_it(client, site):
    held = Held(b"", reply(200, "Cache-Control: private, max-age=60", body=b"for the first"))
    url = site.serve(held, reply(200, body=b"for the second"))
    with client.connect() as first, client.connect() as second:
        first.send(request("GET", url))
        assert held.asked.wait(TIMEOUT)
        second.send(request("GET", url))
        client.get(site.serve(reply(200), path="/later"))  # By now the agent has read both.
        held.release()
        assert first.read_response().body == b"for the first"
        assert second.read_response().body == b"for the second"


def test_post_is_not_repeated_when_the_connection_dies(client, site):
    client.get(site.serve(reply(200), path="/warm"))
    assert client.send("POST", site.serve(then_close(), echo), body=b"pay").status == 502
    assert [seen.method for seen in site.requests] == ["GET", "POST"]


def test_get_is_repeated_when_a_reused_connection_dies(client, site):
    url = site.serve(reply(200), then_close(), reply(200, body=b"second try"))
    client.get(url)
    assert client.get(url).body == b"second try"
