"""A login page in place of the file is shown to the client and never kept."""

from urllib.parse import quote

import pytest

from system.http.scripted import FRESH, fresh, stale
from system.http.wire import reply

HTML = "Content-Type: text/html; charset=utf-8"
LOGIN = b"<!DOCTYPE html><title>Guest network</title><form>Accept the terms</form>"


def test_511_is_not_stored(client, site):
    url = site.serve(reply(511, FRESH, HTML, body=LOGIN), fresh(b"real"))
    assert [client.get(url).body for _ in range(2)] == [LOGIN, b"real"]


@pytest.mark.parametrize("path", ["/pool/tool_1.0_amd64.deb", "/app.js?v=3", "/PHOTO.JPG",
                                  "/source.tar.gz"])
def test_html_for_a_name_that_is_no_page_is_not_stored(client, site, path):
    url = site.serve(fresh(LOGIN, HTML), fresh(b"real"), path=path)
    assert [client.get(url).body for _ in range(2)] == [LOGIN, b"real"]


@pytest.mark.parametrize("path", ["/", "/index.html", "/article", "/view.php?file=a.zip"])
def test_html_for_a_page_is_stored(client, site, path):
    url = site.serve(fresh(b"<!DOCTYPE html><p>News", HTML), path=path)
    client.get(url)
    assert client.get(url).hit


def test_same_html_from_a_second_host_is_not_stored(client, site, new_site):
    client.get(site.serve(fresh(LOGIN, HTML), path="/"))
    url = new_site("127.0.0.2").serve(fresh(LOGIN, HTML), fresh(b"real", HTML), path="/")
    assert [client.get(url).body for _ in range(2)] == [LOGIN, b"real"]


def test_same_html_twice_on_one_host_is_stored(client, site):
    urls = [site.serve(fresh(b"<p>One page app", HTML), path=path) for path in ("/a", "/b")]
    assert [client.get(url).hit for url in urls * 2] == [False, False, True, True]


@pytest.mark.parametrize("safe", ["", ":/"], ids=["escaped", "plain"])
def test_redirect_to_another_host_with_the_asked_url_is_not_stored(client, site, safe):
    login = f"http://portal.localhost/login?next={quote(site.url('/object'), safe)}"
    url = site.serve(reply(302, FRESH, f"Location: {login}"), fresh(b"real"))
    assert client.get(url)["Location"] == login
    assert client.get(url).body == b"real"


def test_redirect_to_a_mirror_is_stored(client, site):
    url = site.serve(reply(302, FRESH, "Location: http://mirror.localhost/object?from=main"))
    client.get(url)
    assert client.get(url).hit


def test_login_page_does_not_take_the_place_of_a_stored_file(client, site):
    url = site.serve(stale(b"real"), fresh(LOGIN, HTML), stale(b"real"), path="/tool.deb")
    client.get(url)
    client.get(url)
    assert client.get(url).body == b"real"
