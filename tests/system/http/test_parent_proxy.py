"""Parent proxies, the proxy variables of the environment, and loops."""

import base64

import pytest

from system.http.scripted import fresh
from system.http.wire import reply, request

USERINFO = "pupil:p%40ss%3Aword"
BASIC = "Basic " + base64.b64encode(b"pupil:p@ss:word").decode()


def child_of(new_client, parent, **options):
    return new_client(parent_proxy=f"http://{USERINFO}@{parent.authority}", **options)


def test_request_goes_to_the_parent_with_its_credentials_and_is_cached(new_client, site, dead_end):
    url = f"http://{dead_end}/a/../é%2f"
    site.serve(fresh(), path=url)
    client = child_of(new_client, site)
    assert client.get(url, "Proxy-Authorization: Basic eDp5").body == b"body"
    assert client.get(url).hit
    [seen] = site.requests
    assert (seen["Proxy-Authorization"], seen["Host"]) == (BASIC, dead_end)
    assert not seen.names & {"authorization", "proxy-connection"}


def test_no_proxy_variable_does_not_bypass_the_parent(new_client, site, dead_end):
    url = f"http://{dead_end}/"
    site.serve(fresh(), path=url)
    client = child_of(new_client, site, env={"no_proxy": "*", "NO_PROXY": "*"})
    assert client.get(url).body == b"body"


def test_tunnel_goes_through_the_parent(new_client, listener, dead_end):
    with child_of(new_client, listener).connect() as near:
        near.send(request("CONNECT", dead_end) + b"early")
        with listener.accept() as parent:
            seen = parent.read_head()
            assert (seen.method, seen.target) == ("CONNECT", dead_end)
            assert seen["Proxy-Authorization"] == BASIC
            parent.send(reply(200, body=None) + b"greeting")
            assert near.read_head().status == 200
            assert (parent.read(5), near.read(8)) == (b"early", b"greeting")


def test_upgrade_works_through_a_parent(new_client, listener):
    upgrade = ("Connection: Upgrade", "Upgrade: websocket")
    client = child_of(new_client, new_client())
    with client.connect() as near:
        near.send(request("GET", listener.url("/chat"), *upgrade))
        with listener.accept() as far:
            seen = far.read_head()
            assert (seen.target, seen["Proxy-Authorization"]) == ("/chat", None)
            far.send(reply(101, *upgrade) + b"frame")
            assert near.read_response().status == 101
            assert near.read(5) == b"frame"


def test_tunnel_that_the_parent_refuses_reports_its_status(new_client, site, dead_end):
    site.serve(reply(403), path=dead_end)
    response = child_of(new_client, site).exchange(request("CONNECT", dead_end))
    assert response.status == 403 or (response.status == 502 and "403" in response.text)


@pytest.mark.parametrize("method", ["GET", "CONNECT"])
def test_dead_parent_is_named_and_not_bypassed(new_client, site, dead_end, method):
    client = new_client(parent_proxy=f"http://{USERINFO}@{dead_end}")
    response = client.exchange(request(method, site.url() if method == "GET" else site.authority))
    assert (response.status, site.connections) == (502, [])
    assert "parent" in response.text.lower()
    assert "p%40ss" not in response.text and "p@ss" not in response.text


def test_two_agents_in_a_chain_are_no_loop(new_client, site):
    response = child_of(new_client, new_client()).get(site.serve(fresh()))
    assert response.body == b"body"
    assert len(site.requests[0]["Via"].split(",")) == 2


def test_proxy_variables_that_point_at_the_agent_cause_no_loop(new_client, site, listener,
                                                               spare_port):
    itself = f"127.0.0.1:{spare_port}"
    env = dict.fromkeys(("http_proxy", "https_proxy", "all_proxy", "ALL_PROXY"), f"http://{itself}")
    client = new_client(listen=f"{itself}", env={**env, "no_proxy": "", "NO_PROXY": ""})
    assert client.get(site.serve(fresh())).body == b"body"
    assert len(site.requests[0]["Via"].split(",")) == 1
    with client.tunnel(listener.authority, early=b"direct"), listener.accept() as far:
        assert far.read(6) == b"direct"


def test_request_that_has_been_here_before_is_refused(client, site):
    url = site.serve(reply(200))
    client.get(url)
    response = client.get(url, f"Via: 1.1 first, {site.requests[0]['Via']}, 1.1 last")
    assert response.status in (502, 508)
    assert "loop" in response.text.lower()
    assert len(site.requests) == 1


@pytest.mark.parametrize("method", ["GET", "CONNECT"])
def test_ring_of_parents_ends_in_an_error(new_client, site, spare_port, method):
    second = new_client(parent_proxy=f"http://127.0.0.1:{spare_port}")
    first = new_client(listen=f"127.0.0.1:{spare_port}", parent_proxy=f"http://{second.authority}")
    response = first.exchange(request(method, site.url() if method == "GET" else site.authority))
    assert response.status in (502, 508)
    assert first.get(site.url(), "Cache-Control: only-if-cached").status == 504
