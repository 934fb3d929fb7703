"""RFC 9111 where the conformance suite has no test, or does not insist on an answer."""

import time

import pytest

from lab import wait_until
from system.http.scripted import ETAG, FRESH, Held, fresh, http_date, silence, stale, then_close
from system.http.wire import TIMEOUT, reply, request

MODIFIED = "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT"


def test_cache_status_tells_the_story_of_an_object(client, site):
    url = site.serve(stale(), reply(304, FRESH, ETAG, "Age: 600"))
    first, second, third = (client.get(url).cache for _ in range(3))
    assert (first["fwd"], "stored" in first) == ("uri-miss", True)
    assert (second["fwd"], second["fwd-status"]) == ("stale", "304")
    assert "hit" in third and 2900 < int(third["ttl"]) <= 3000


def test_age_includes_the_age_on_arrival(client, site):
    url = site.serve(fresh(b"body", "Age: 600"))
    client.get(url)
    assert 600 <= int(client.get(url)["Age"]) < 700


@pytest.mark.parametrize("form", ["%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT",
                                  "%a %b %e %H:%M:%S %Y"], ids=["IMF", "RFC 850", "asctime"])
def test_expires_is_read_in_every_date_format(client, site, form):
    for offset in (3600, -3600):
        expires = time.strftime(form, time.gmtime(time.time() + offset))
        url = site.serve(reply(200, f"Date: {http_date()}", f"Expires: {expires}"),
                         path=f"/{offset}")
        client.get(url)
        assert client.get(url).hit == (offset > 0)


@pytest.mark.parametrize("control, reused", [
    ("S-MaxAge=3600", True), ('max-age="3600"', True), (",, max-age=3600 ,\tx ,", True),
    ('x="no-store, private", max-age=3600', True), ("max-age=" + "9" * 30, True),
    ("max-age=3600, no-store, must-understand", True), ("max-age=3600, PRIVATE", False),
    ("max-age=3600,No-Store", False), ("max-age=3600\r\nCache-Control: no-cache", False)])
def test_response_directive_is_read_in_any_spelling(client, site, control, reused):
    url = site.serve(reply(200, f"cache-CONTROL: {control}", body=b"body"))
    client.get(url)
    assert client.get(url).hit == reused


@pytest.mark.parametrize("directive", ["private", "no-cache"])
def test_field_named_by_a_directive_is_not_reused(client, site, directive):
    url = site.serve(fresh(b"", f'Cache-Control: {directive}="X-Mine"', "X-Mine: 1"), reply(200))
    assert client.get(url)["X-Mine"] == "1"
    assert client.get(url)["X-Mine"] is None


@pytest.mark.parametrize("line, reused", [
    ("Cache-Control: no-cache", False), ("cache-control: NO-CACHE", False),
    ("Pragma: no-cache", False), ("Cache-Control: max-age=0", False),
    ('Cache-Control: Max-Age="300"', False), ("Cache-Control: max-age=900", True),
    ("Cache-Control: min-fresh=3300", False), ("Cache-Control: min-fresh=600", True),
    ("Cache-Control: only-if-cached", True), ("Cache-Control: no-transform, unknown", True)])
def test_request_directive_decides_on_a_fresh_copy(client, site, line, reused):
    url = site.serve(fresh(b"first", "Age: 600"), fresh(b"second"))
    client.get(url)
    response = client.get(url, line)
    assert response.body == (b"first" if reused else b"second")
    assert response.cache.get("fwd") == (None if reused else "request")


@pytest.mark.parametrize("asked, given, reused", [
    ("max-stale", "", True), ("MAX-STALE=500", "", True), ("max-stale=50", "", False),
    ("max-stale", "must-revalidate", False), ("max-stale", "proxy-revalidate", False),
    ("max-stale", "s-maxage=100", False)])
def test_max_stale_admits_a_stale_copy_unless_the_origin_forbids(client, site, asked, given,
                                                                 reused):
    url = site.serve(stale(b"old", given), fresh(b"new"))
    client.get(url)
    assert client.get(url, f"Cache-Control: {asked}").body == (b"old" if reused else b"new")


def test_no_cache_request_goes_to_the_origin_whole_and_replaces_the_copy(client, site):
    url = site.serve(fresh(b"first", ETAG, MODIFIED), fresh(b"second"))
    client.get(url)
    client.get(url, "Cache-Control: no-cache")
    assert not site.requests[1].names & {"if-none-match", "if-modified-since"}
    assert client.get(url).body == b"second"


def test_no_store_request_leaves_nothing_behind(client, site):
    url = site.serve(fresh())
    client.get(url, "Cache-Control: no-store")
    assert not client.holds(url)


def test_only_if_cached_never_reaches_the_origin(client, site):
    url = site.serve(stale())
    assert client.get(url, "Cache-Control: only-if-cached").status == 504
    client.get(url)
    assert client.get(url, "Cache-Control: only-if-cached").status == 504
    assert len(site.requests) == 1


def test_immutable_copy_survives_a_reload_but_not_a_forced_one(client, site):
    url = site.serve(fresh(b"first", "Cache-Control: immutable", "Age: 5", ETAG), fresh(b"second"))
    client.get(url)
    assert client.get(url, "Cache-Control: max-age=0").body == b"first"
    assert client.get(url, "Cache-Control: no-cache").body == b"second"


def test_response_with_no_validator_and_no_lifetime_is_not_reused(client, site):
    url = site.serve(reply(200, body=b"first"), reply(200, body=b"second"))
    assert [client.get(url).body for _ in range(2)] == [b"first", b"second"]


@pytest.mark.parametrize("status", [300, 301, 308])
def test_permanent_redirect_gets_a_heuristic_lifetime(client, site, status):
    url = site.serve(reply(status, MODIFIED, "Location: /moved"))
    client.get(url)
    response = client.get(url)
    assert (response.hit, response.status, response["Location"]) == (True, status, "/moved")


@pytest.mark.parametrize("status", [302, 303, 307])
def test_temporary_redirect_gets_no_heuristic_lifetime(client, site, status):
    url = site.serve(reply(status, MODIFIED, "Location: /moved"))
    client.get(url)
    assert not client.get(url).hit


def test_equivalent_urls_share_a_copy_and_others_do_not(client, site):
    site.serve(fresh(b"slash"), path="/a/b")
    site.serve(fresh(b"escaped"), path="/a%2Fb")
    site.serve(fresh(b"capital"), path="/A/b")
    base = f"http://localhost:{site.port}"
    client.get(f"{base}/a/b")
    assert client.get(f"{base.upper()}/a/b").hit
    assert client.get(f"{base}/a%2Fb").body == b"escaped"
    assert client.get(f"{base}/A/b").body == b"capital"


def test_variants_live_side_by_side_and_are_invalidated_together(client, site):
    languages = ["de", "fr", "ja", "sw"]
    url = site.serve(*(fresh(name.encode(), "Vary: Accept-Language") for name in languages),
                     reply(204))
    misses = [client.get(url, f"Accept-Language: {name}").cache["fwd"] for name in languages]
    assert misses == ["uri-miss"] + ["vary-miss"] * 3
    assert [client.get(url, f"Accept-Language: {name}").text for name in languages] == languages
    client.send("DELETE", url)
    assert not any(client.holds(url, f"Accept-Language: {name}") for name in languages)


def test_empty_field_selects_another_variant_than_an_absent_one(client, site):
    url = site.serve(fresh(b"absent", "Vary: X-Mode"), fresh(b"empty", "Vary: X-Mode"))
    client.get(url)
    assert client.get(url, "X-Mode:").body == b"empty"


@pytest.mark.parametrize("condition, status", [
    ("If-None-Match: *", 304), ('If-None-Match: "a,b", W/"v1"', 304), ('If-None-Match: "v2"', 200),
    ("If-Modified-Since: Sun Nov  6 08:49:37 1994", 304), ("If-Modified-Since: yesterday", 200),
    ("If-Modified-Since: Sun, 06 Nov 1994 08:49:36 GMT", 200)])
def test_condition_is_answered_from_the_store(client, site, condition, status):
    url = site.serve(fresh(b"body", ETAG, MODIFIED))
    client.get(url)
    response = client.get(url, condition)
    assert (response.status, response["ETag"], response.hit) == (status, '"v1"', True)


def test_condition_does_not_turn_a_stored_error_into_304(client, site):
    url = site.serve(reply(404, FRESH, ETAG))
    client.get(url)
    assert client.get(url, 'If-None-Match: "v1"').status == 404


def test_failed_if_match_is_not_answered_with_the_copy(client, site):
    url = site.serve(fresh(b"body", ETAG), reply(412))
    client.get(url)
    assert client.get(url, 'If-Match: "v2"').status == 412
    assert client.get(url).body == b"body"


def test_304_for_one_client_is_not_served_to_the_next(client, site):
    def validate(connection, seen):
        connection.send(reply(304, FRESH, ETAG) if seen["If-None-Match"] else fresh(b"body", ETAG))

    url = site.serve(validate)
    assert client.get(url, 'If-None-Match: "v1"').status == 304
    assert client.get(url).body == b"body"


def test_304_for_another_version_does_not_freshen_the_copy(client, site):
    url = site.serve(stale(), reply(304, FRESH, 'ETag: "v2"'), fresh(b"new", 'ETag: "v2"'))
    client.get(url)
    client.get(url, 'If-None-Match: "v2"')
    assert client.get(url).body == b"new"


def test_304_that_turns_private_ends_the_reuse(client, site):
    url = site.serve(stale(), reply(304, "Cache-Control: private, max-age=3600", ETAG),
                     fresh(b"new"))
    assert [client.get(url).body for _ in range(3)] == [b"old", b"old", b"new"]


def test_head_is_answered_from_a_stored_get(client, site):
    url = site.serve(fresh())
    client.get(url)
    with client.connect() as connection:
        response = connection.exchange(request("HEAD", url))
        assert (response.hit, response["Content-Length"]) == (True, "4")
        assert connection.exchange(request("GET", url)).start == "HTTP/1.1 200 OK"


def test_head_does_not_leave_an_empty_copy(client, site):
    url = site.serve(fresh()[:-4], fresh())
    client.send("HEAD", url)
    assert client.get(url).body == b"body"


def test_matching_head_freshens_the_copy(client, site):
    url = site.serve(stale(), fresh(b"old", ETAG, "Age: 0", "X-Note: updated")[:-3])
    client.get(url)
    client.send("HEAD", url)
    response = client.get(url, "Cache-Control: only-if-cached")
    assert (response.body, response["X-Note"]) == (b"old", "updated")


def test_head_with_another_validator_outdates_the_copy(client, site):
    new = fresh(b"new", 'ETag: "v2"')
    url = site.serve(fresh(b"old", ETAG), new[:-3], new)
    client.get(url)
    client.send("HEAD", url, "Cache-Control: no-cache")
    assert client.get(url).body == b"new"


def test_unknown_method_invalidates_and_a_safe_one_does_not(client, site):
    url = site.serve(fresh(b"first"), reply(204), reply(204), fresh(b"second"))
    client.get(url)
    client.send("OPTIONS", url)
    assert client.get(url).body == b"first"
    client.send("FROBNICATE", url)
    assert client.get(url).body == b"second"


def test_location_cannot_invalidate_another_origin(client, site, new_site):
    url = new_site("127.0.0.2").serve(fresh())
    client.get(url)
    client.send("POST", site.serve(reply(201, f"Location: {url}", f"Content-Location: {url}")))
    assert client.get(url).hit


def test_download_that_a_put_overtakes_is_not_reused(client, site):
    held = Held(fresh(b"old")[:-1], b"d")
    url = site.serve(held, reply(204), fresh(b"new"))
    with client.connect() as slow:
        slow.send(request("GET", url))
        response = slow.read_head()
        client.send("PUT", url, body=b"new")
        held.release()
        assert slow.read_body(response).body == b"old"
    assert client.get(url).body == b"new"


def test_stale_while_revalidate_answers_at_once_and_refreshes_once(client, site):
    held = Held(b"", fresh(b"new"))
    url = site.serve(stale(b"old", "stale-while-revalidate=3600"), held)
    assert [client.get(url).body for _ in range(4)] == [b"old"] * 4
    assert held.asked.wait(TIMEOUT)
    held.release()
    wait_until(lambda: client.get(url).body == b"new", "the refreshed copy")
    assert [seen["If-None-Match"] for seen in site.requests] == [None, '"v1"']


def test_stale_while_revalidate_ends_with_its_window(client, site):
    url = site.serve(stale(b"old", "stale-while-revalidate=50"), fresh(b"new"))
    assert [client.get(url).body for _ in range(2)] == [b"old", b"new"]


@pytest.mark.parametrize("given, asked, failure, status", [
    ("stale-if-error=3600", "", reply(500), 200), ("stale-if-error=3600", "", then_close(), 200),
    ("", "stale-if-error=3600", reply(503), 200), ("stale-if-error=50", "", reply(503), 503),
    ("stale-if-error=3600", "", reply(404), 404),
    ("stale-if-error=3600, must-revalidate", "", reply(503), 503)],
    ids=["500", "closed", "asked by the client", "window over", "404", "must-revalidate"])
def test_stale_if_error_covers_server_errors_within_its_window(client, site, given, asked,
                                                               failure, status):
    url = site.serve(stale(b"old", given), failure)
    client.get(url)
    response = client.get(url, *([f"Cache-Control: {asked}"] if asked else []))
    assert (response.status, response.body) == (status, b"old" if status == 200 else b"")


def test_stale_copy_is_served_when_the_origin_is_gone(client, site):
    url = site.serve(stale())
    client.get(url)
    site.close()
    response = client.get(url)
    assert (response.body, int(response["Age"]) >= 200) == (b"old", True)
    assert client.get(url, "Cache-Control: no-cache").status in (502, 504)


def test_stale_copy_is_served_when_the_origin_is_silent(new_client, site):
    client = new_client(origin_timeout="1s")
    url = site.serve(stale(), silence)
    assert [client.get(url).body for _ in range(2)] == [b"old"] * 2


@pytest.mark.parametrize("directive", ["must-revalidate", "proxy-revalidate", "s-maxage=100",
                                       "no-cache"])
def test_copy_that_needs_validation_is_withheld_when_the_origin_is_gone(client, site, directive):
    url = site.serve(stale(b"old", directive))
    client.get(url)
    site.close()
    assert client.get(url).status in (502, 504)
