"""Too many connections, too few descriptors, and input beyond the limits, in bounded memory."""

import contextlib
import itertools
import os
import resource
import socket
import threading

import pytest

from lab import KIB, MIB, wait_until
from lab.clock import Clock
from lab.host import process_fact
from system.http.scripted import File, fresh, then_close
from system.http.wire import noise, reply, request


def resident(agent):
    return int(process_fact(agent.pid, "VmRSS")) * KIB


def descriptors(agent):
    return len(os.listdir(f"/proc/{agent.pid}/fd"))


def is_established(connection):
    return connection.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == b"\1"


@pytest.fixture
def connect_many(client):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 65536), hard))
    with contextlib.ExitStack() as stack:
        yield lambda count: [stack.enter_context(client.connect()) for _ in range(count)]


def test_5000_connections_are_all_served_and_all_given_back(client, site, connect_many):
    url = site.serve(fresh(noise(10 * KIB)))
    client.get(url)
    before, memory = descriptors(client.agent), resident(client.agent)
    connections = connect_many(5000)
    for connection in connections:
        connection.send(request("GET", url))
    for connection in connections:
        assert connection.read_response().body == noise(10 * KIB)
    assert resident(client.agent) - memory < 48 * MIB + len(connections) * 16 * KIB
    for connection in connections:
        connection.socket.close()
    wait_until(lambda: descriptors(client.agent) <= before, "the descriptors to be closed")


def test_an_agent_that_ran_out_of_descriptors_serves_again(client, site, connect_many):
    held = site.serve(fresh(), path="/held")
    client.get(held)
    early = connect_many(1)[0]
    early.exchange(request("GET", held))
    limit = descriptors(client.agent) + 20
    resource.prlimit(client.agent.pid, resource.RLIMIT_NOFILE, (limit, limit))
    crowd = connect_many(60)
    wait_until(lambda: descriptors(client.agent) >= limit - 1, "the descriptors to run out")
    assert early.exchange(request("GET", held)).body == b"body"
    for target in (site.url("/elsewhere"), "http://localhost:1/"):
        miss = early.exchange(request("GET", target))
        assert miss.complete and miss.status in (404, 502)
    for connection in crowd:
        connection.socket.close()
    wait_until(lambda: descriptors(client.agent) < limit - 10, "the descriptors to be closed")
    assert client.get(site.serve(File(noise(MIB)))).body == noise(MIB)


@pytest.mark.parametrize("same_file", [True, False], ids=["one file", "a file each"])
def test_clients_that_never_read_cost_little_and_hold_nobody_up(client, site, connect_many,
                                                                same_file):
    body = noise(24 * MIB)
    response = fresh(body, 'ETag: "1"')
    urls = [site.serve(response, path=f"/{0 if same_file else n}") for n in range(20)]
    client.get(urls[0])
    before = resident(client.agent)
    for url, connection in zip(urls, connect_many(len(urls))):
        connection.send(request("GET", url))
        connection.read_head()
    assert client.get(urls[-1]).body == body
    client.settle()
    assert resident(client.agent) - before < 48 * MIB + len(set(urls)) * 6 * MIB


def test_idle_clients_go_after_5_minutes_and_stalled_ones_after_30(new_client, site, tmp_path):
    clock = Clock(tmp_path, "+0", monotonic=True)
    client = new_client(env=clock.env)
    small = site.serve(fresh(), path="/small")
    # Small enough for the memory tier: a jump would make the store or the origin seem to hang.
    large = site.serve(File(noise(512 * KIB)), path="/large")
    client.get(large)
    client.get(small)
    client.settle()

    def wind_to(minutes):
        clock.set(f"+{minutes}m")
        assert client.get(small).body == b"body"

    with client.connect() as idle, client.connect() as stalled:
        idle.exchange(request("GET", small))
        stalled.send(request("GET", large) * 100)
        stalled.read_head()
        wind_to(4)
        assert is_established(idle)
        wind_to(6)
        assert idle.read_to_end() == b""
        wind_to(29)
        assert is_established(stalled)
        # The time counts from the last write, and the kernel may take more at any moment.
        later = itertools.count(60, 31)
        wait_until(lambda: wind_to(next(later)) or not is_established(stalled),
                   "the stalled client to be reset")


ENDLESS_REQUESTS = {
    "method": (b"", b"G"),
    "target": (b"GET http://a/", b"a"),
    "field": (b"GET http://a/ HTTP/1.1\r\nX: ", b"a"),
    "fields": (b"GET http://a/ HTTP/1.1\r\n", b"X: a\r\n"),
    "chunk extension": (b"POST URL HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1;",
                        b"a"),
    "trailers": (b"POST URL HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n",
                 b"X: a\r\n"),
}
ENDLESS_RESPONSES = {
    "field": b"HTTP/1.1 200 OK\r\nX: " + b"a" * 8 * MIB,
    "fields": b"HTTP/1.1 200 OK\r\n" + b"X: a\r\n" * MIB,
    "interim responses": reply(103) * 100_000,
}


def test_only_the_newest_16_variants_are_kept(client, site):
    url = site.serve(fresh(b"body", "Vary: X-Choice"))
    for number in range(40):
        client.get(url, f"X-Choice: {number}")
    assert [number for number in range(40) if client.get(
        url, f"X-Choice: {number}", "Cache-Control: only-if-cached").hit] == list(range(24, 40))


def test_an_object_in_too_many_parts_is_dropped_and_every_part_is_right(client, site):
    body = noise(100 * KIB)
    url = site.serve(File(body))
    with client.connect() as connection:
        for start in range(0, 1100 * 64, 64):
            part = connection.exchange(request("GET", url, f"Range: bytes={start}-{start + 9}"))
            assert part.body == body[start:start + 10]
    assert not client.get(url, "Range: bytes=0-9").hit
    assert client.get(url).body == body


def test_endless_input_is_refused_in_bounded_memory(client, site):
    url = site.serve(fresh())
    client.get(url)
    before = resident(client.agent)
    for name, (start, filler) in ENDLESS_REQUESTS.items():
        with client.connect() as connection:
            def pour():
                with contextlib.suppress(OSError):
                    connection.send(start.replace(b"URL", url.encode()) + filler * 8 * MIB)

            sender = threading.Thread(target=pour)
            sender.start()
            assert connection.read_head().status in (400, 414, 431), name
            sender.join()
    for number, (name, raw) in enumerate(ENDLESS_RESPONSES.items()):
        with client.connect() as connection:
            connection.send(request("GET", site.serve(then_close(raw), path=f"/{number}")))
            while (status := connection.read_response().status) < 200:
                continue
            assert status == 502, name
    assert len(client.get(url, "Range: bytes=" + ",".join(["0-0", "2-2"] * 5000)).body) == 4
    assert resident(client.agent) - before < 48 * MIB
