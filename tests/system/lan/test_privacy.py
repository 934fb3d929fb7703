"""What is personal never goes to a peer, whether stored or still arriving."""

import pytest

from lab import KIB, Origin, wait_for_mesh
from lab.room import assert_intact, hold

COOKIE = {"Cookie": "session=1"}
AUTHORIZATION = {"Authorization": "Bearer sample"}

# The request's headers, and the response's.
PERSONAL = {
    "authorization": (AUTHORIZATION, {}),
    "authorization though public": (AUTHORIZATION, {"Cache-Control": "public, max-age=3600"}),
    "private": ({}, {"Cache-Control": "private, max-age=3600"}),
    "no-store": ({}, {"Cache-Control": "no-store, max-age=3600"}),
    "no-store in the request": ({"Cache-Control": "no-store"}, {}),
    "sets a cookie": ({}, {"Set-Cookie": "session=2"}),
    "sets a cookie though public": ({}, {"Set-Cookie": "session=2",
                                         "Cache-Control": "public, max-age=3600"}),
    "request with a cookie": (COOKIE, {}),
    "varies on everything": ({}, {"Vary": "*"}),
}


def assert_sharing_works(lab, holder, asker):
    """Without this, a broken link would pass for discretion."""
    file = lab.origin.add("/ordinary", KIB)
    hold(file, holder)
    assert_intact(file, asker.get(file.url))


@pytest.mark.parametrize("case", PERSONAL)
def test_a_personal_response_is_not_given_to_a_peer(lab, pair, case):
    holder, asker = pair
    request_headers, response_headers = PERSONAL[case]
    file = lab.origin.add("/account", 512 * KIB, headers=response_headers)
    gate = file.gate(400 * KIB)
    download = holder.download(file.url, headers=request_headers)
    download.wait_received(1)
    assert asker.get(file.url).status == 504
    gate.release()
    assert_intact(file, download.wait())
    holder.wait_stored(0)
    assert asker.get(file.url).status == 504
    assert asker.get(file.url, headers=request_headers).status == 504
    assert holder.status()["bytes"]["served"] == 0
    assert_sharing_works(lab, holder, asker)


def test_a_response_to_cookies_is_shared_when_the_origin_marks_it_so(lab, pair):
    holder, asker = pair
    for index, marking in enumerate(["public, max-age=3600", "s-maxage=3600"]):
        file = lab.origin.add(f"/logo{index}", KIB, cache_control=marking)
        hold(file, holder, headers=COOKIE)
        assert_intact(file, asker.get(file.url))


def test_requests_that_are_not_safe_to_share_send_no_query(lab):
    sender, _ = lab.agents(2)
    file = lab.origin.add("/account", KIB)
    assert sender.get(file.url, headers=AUTHORIZATION).ok
    assert sender.get(file.url, options=["--data", "a=1"]).ok
    assert sender.status()["queries"]["sent"] == 0
    assert sender.get(lab.origin.add("/ordinary", KIB).url).ok
    assert sender.status()["queries"]["sent"] >= 1


@pytest.mark.parametrize("address, name", [("127.0.0.1", "127.0.0.1"), ("::1", "[::1]"),
                                           ("127.0.0.1", "localhost"),
                                           ("127.0.1.1", "desk1"),
                                           ("169.254.7.7", "169.254.7.7")])
def test_an_origin_on_loopback_or_a_link_local_address_is_cached_but_not_shared(
        lab, pair, address, name):
    holder, asker = pair
    holder.host.shell("ip address add 169.254.7.7/16 dev eth0")
    with Origin(holder.host, address, name=name) as local:
        file = local.add("/file", KIB)
        hold(file, holder)
    assert holder.get(file.url).source == "local"
    assert asker.get(file.url).status == 504
    assert_sharing_works(lab, holder, asker)


def test_never_share_covers_a_host_and_its_subdomains_only(lab):
    one, other = lab.desktops(2)
    holder = one.agent(never_share="intranet.test")
    asker = other.agent("--anonymous-only", "--peer", one.address)
    wait_for_mesh([holder, asker])
    lab.origin.add("/file", KIB)
    expected = {"intranet.test": 504, "wiki.intranet.test": 504, "notintranet.test": 200}
    for name in expected:
        assert holder.get(lab.origin.url("/file", name)).ok
    holder.wait_stored(3)
    assert {name: asker.get(lab.origin.url("/file", name)).status for name in expected} == expected


def test_never_share_applies_to_what_was_stored_before_it_was_set(lab, pair):
    holder, asker = pair
    lab.origin.add("/file", KIB)
    url = lab.origin.url("/file", "intranet.test")
    assert holder.get(url).ok
    holder.wait_stored()
    holder.settings["never_share"] = "intranet.test"
    wait_for_mesh([holder.restart(), asker])
    assert asker.get(url).status == 504
    assert_sharing_works(lab, holder, asker)


def test_a_container_of_this_computer_is_not_taken_for_the_same_address_on_another(lab):
    desktop, other = lab.desktops(2)
    desktop.shell("ip link add name docker0 up type bridge; "
                  "ip address add 172.17.0.1/16 dev docker0")
    holder, asker = desktop.agent(), other.agent("--anonymous-only", "--peer", desktop.address)
    wait_for_mesh([holder, asker])
    with Origin(desktop, "172.17.0.1") as container:
        file = container.add("/app.js", KIB)
        hold(file, holder)
    assert asker.get(file.url).status == 504
    assert_sharing_works(lab, holder, asker)
