"""What reaches the origin, and what comes back, when the agent only forwards."""

import pytest

from lab import MIB
from system.http.scripted import FRESH, echo, fresh, then_close
from system.http.wire import chunk, head, noise, reply, request


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND",
                                    "M-SEARCH", "QUERY", "FROBNICATE", "GETTER"])
def test_method_and_body_reach_the_origin(client, site, method):
    response = client.send(method, site.serve(echo), body=b"payload")
    assert (response.status, response.body) == (200, b"payload")
    assert site.requests[0].method == method
    assert response.cache["fwd"] == "method"


def test_get_with_a_body_keeps_it(client, site):
    assert client.send("GET", site.serve(echo), body=b"query").body == b"query"


def test_empty_post_keeps_its_zero_length(client, site):
    assert client.send("POST", site.serve(echo), body=b"").status == 200
    assert site.requests[0]["Content-Length"] == "0"


def test_delete_without_a_body_gains_none(client, site):
    assert client.send("DELETE", site.serve(reply(204))).status == 204
    assert site.requests[0]["Transfer-Encoding"] is None


def test_head_keeps_the_length_and_waits_for_no_body(client, site):
    url = site.serve(reply(200, "Content-Length: 1234", body=None), reply(200, body=b"next"))
    with client.connect() as connection:
        assert connection.exchange(request("HEAD", url))["Content-Length"] == "1234"
        assert connection.exchange(request("GET", url)).body == b"next"


@pytest.mark.parametrize("method, body, framing", [("GET", None, set()),
                                                   ("POST", noise(2 * MIB), {"content-length"})],
                         ids=["GET", "large POST"])
def test_only_via_is_added_to_a_request(client, site, method, body, framing):
    client.send(method, site.serve(reply(200)), body=body)
    assert site.requests[0].names - {"connection"} == {"host", "via"} | framing


def test_request_fields_arrive_as_written(client, site):
    client.get(site.serve(reply(200)), "X-Empty:", "X-Twice: 1", "X-Twice: 2", "X-Text: café;",
               "Accept: text/x-odd", "Cookie: a=1; b=2")
    seen = site.requests[0]
    assert (seen["X-Empty"], seen["X-Twice"], seen["X-Text"]) == ("", "1, 2", "café;")
    assert (seen["Accept"], seen["Cookie"]) == ("text/x-odd", "a=1; b=2")


def test_cookies_stay_on_separate_lines(client, site):
    cookies = ["a=1; Expires=Wed, 01 Jan 2070 00:00:00 GMT", "b=2"]
    url = site.serve(reply(200, *(f"Set-Cookie: {cookie}" for cookie in cookies)))
    assert client.get(url).all("Set-Cookie") == cookies


def test_content_coding_is_left_alone(client, site):
    url = site.serve(fresh(b"not really gzip", "Content-Encoding: gzip"))
    for _ in range(2):
        response = client.get(url, "Accept-Encoding: gzip")
        assert (response["Content-Encoding"], response.body) == ("gzip", b"not really gzip")


def test_redirect_is_passed_on_and_not_followed(client, site):
    response = client.get(site.serve(reply(302, "Location: /elsewhere")))
    assert (response.status, response["Location"]) == (302, "/elsewhere")
    assert len(site.requests) == 1


def test_hop_by_hop_request_fields_stop_here(client, site):
    client.get(site.serve(reply(200)), "Connection: X-Hop, keep-alive", "X-Hop: 1", "X-End: 1",
               "Keep-Alive: timeout=5", "Proxy-Connection: keep-alive", "TE: gzip",
               "Proxy-Authorization: Basic eDp5")
    assert site.requests[0].names - {"connection"} == {"host", "via", "x-end"}


def test_hop_by_hop_response_fields_stop_here(client, site):
    response = client.get(site.serve(reply(
        200, "Connection: x-hop", "X-Hop: 1", "X-End: 1", "Keep-Alive: timeout=77")))
    assert (response["X-Hop"], response["X-End"]) == (None, "1")
    assert "77" not in (response["Keep-Alive"] or "")


def test_via_is_appended_in_both_directions(client, site):
    response = client.get(site.serve(reply(200, "Via: 1.1 far")), "Via: 1.0 near")
    assert site.requests[0]["Via"].startswith("1.0 near, 1.1 ")
    assert response["Via"].startswith("1.1 far, 1.1 ")


def test_cache_status_is_appended_to_an_upstream_one(client, site):
    url = site.serve(fresh(b"body", "Cache-Status: edge; hit"))
    for _ in range(2):
        members = client.get(url)["Cache-Status"].split(", ")
        assert [member.partition(";")[0] for member in members] == ["edge", "nearcache"]


def test_missing_date_is_supplied(client, site):
    assert client.get(site.serve(reply(200)))["Date"].endswith(" GMT")


def test_host_comes_from_the_target(client, site):
    client.exchange(head(f"GET {site.serve(reply(200))} HTTP/1.1", "Host: other.localhost"))
    assert site.requests[0].all("Host") == [site.authority]


def test_max_forwards_counts_down_and_ends_here_at_zero(client, site):
    url = site.serve(reply(200))
    client.send("OPTIONS", url, "Max-Forwards: 3")
    assert client.send("OPTIONS", url, "Max-Forwards: 0").status in (200, 204)
    assert [seen["Max-Forwards"] for seen in site.requests] == ["2"]


@pytest.mark.parametrize("path", [
    "/café/日本語?q=ü", "/a/../b/./c", "//double//slash", "/%2e%2E/%2f%2F%7e%41", "/100%?%zz=%",
    "/nul%00", "/{a}|[b]^`c`?d=\"<e>\"\\", "/semi;colon?a=1?b=2&&", "/empty?"])
def test_target_reaches_the_origin_as_written(client, site, path):
    client.get(site.serve(reply(200), path=path))
    assert [seen.target for seen in site.requests] == [path]


def test_empty_path_becomes_a_slash(client, site):
    site.serve(reply(200, body=b"root"), path="/")
    assert client.get(site.url("")).body == b"root"


def test_ipv6_literal_is_fetched_and_cached(client, new_site):
    site = new_site("::1")
    url = site.serve(fresh())
    assert client.get(url).body == b"body"
    assert client.get(url).hit
    assert site.requests[0]["Host"] == site.authority


def test_userinfo_does_not_become_authorization(client, site):
    site.serve(reply(200))
    response = client.get(f"http://user:secret@{site.authority}/object")
    assert response.status in (200, 400)
    assert not any(seen["Authorization"] for seen in site.requests)


def test_chunked_response_arrives_without_its_trailers_among_the_fields(client, site):
    url = site.serve(reply(200, FRESH, "Transfer-Encoding: chunked", body=None) + chunk(b"one")
                     + b"3;name=value\r\ntwo\r\n0\r\nX-Late: 1\r\nCache-Control: no-store\r\n\r\n")
    for _ in range(2):
        response = client.get(url)
        assert (response.body, response["X-Late"]) == (b"onetwo", None)
    assert response.hit


def test_body_ended_by_a_close_is_relayed_but_not_stored(client, site):
    url = site.serve(then_close(reply(200, FRESH, body=None) + b"until the end"))
    assert client.get(url).body == b"until the end"
    assert not client.holds(url)


def test_http10_origin_is_cached_and_answered_for_in_http11(client, site):
    url = site.serve(then_close(reply(200, FRESH, body=b"old school", version="1.0")))
    response = client.get(url)
    assert response.start.startswith("HTTP/1.1 200")
    assert response["Via"].startswith("1.0 ")
    assert client.get(url).body == b"old school"
    assert len(site.requests) == 1


def test_http10_client_gets_no_chunks_and_needs_no_host(client, site):
    url = site.serve(reply(200, "Transfer-Encoding: chunked", body=None)
                     + chunk(b"plain") + chunk(b""))
    response = client.exchange(head(f"GET {url} HTTP/1.0"))
    assert (response["Transfer-Encoding"], response.body) == (None, b"plain")
    assert site.requests[0]["Host"] == site.authority
