"""A reply that goes on from another response never takes what its client could not have had."""

import pytest

from system.http.scripted import ETAG, FRESH, Held
from system.http.wire import reply, request

PAGE = b"<!doctype html>the rest of the page"


def part(start, end):
    return reply(206, FRESH, ETAG, f"Content-Range: bytes {start}-{end - 1}/{len(PAGE)}",
                 body=PAGE[start:end])


def get_across(client, site, last_answer, *fields):
    """The agent has two bytes and is given two more, so the head goes out before `last_answer`."""
    held = Held(b"", last_answer)
    url = site.serve(part(0, 2), part(2, 4), held)
    assert client.get(url, "Range: bytes=0-1").body == PAGE[:2]
    with client.connect() as connection:
        connection.send(request("GET", url, *fields))
        head = connection.read_head()
        held.release()
        return connection.read_body(head)


def test_a_redirect_within_the_site_is_followed(client, site):
    target = site.serve(reply(200, body=PAGE), path="/moved")
    response = get_across(client, site, reply(302, f"Location: {target}"))
    assert response.complete and response.body == PAGE


@pytest.mark.parametrize("user_agent", ["Mozilla/5.0", "curl/8"])
def test_a_site_cannot_pass_off_another_sites_page_as_its_own(client, site, new_site, user_agent):
    intranet = new_site()
    target = intranet.serve(reply(200, "Cache-Control: private", body=PAGE))
    response = get_across(client, site, reply(302, f"Location: {target}"),
                          f"User-Agent: {user_agent}")
    assert not response.complete and response.body == PAGE[:4]
    assert not intranet.requests


def test_a_resumed_download_does_not_go_on_under_other_validators(client, site):
    other = reply(200, FRESH, 'ETag: "v2"', body=PAGE[:4].ljust(len(PAGE), b"?"))
    response = get_across(client, site, other, "Range: bytes=1-", 'If-Range: "v1"')
    assert response.status == 206 and not response.complete and b"?" not in response.body
