"""What one desktop has fetched, the others get from it, under the rules of a shared cache."""

import re
import time
from email.utils import formatdate

from lab import KIB, MIB, wait_until
from lab.room import assert_intact, hold


def test_a_file_fetched_on_one_desktop_reaches_two_more_without_the_uplink(lab):
    first, *others = lab.agents(3, avahi=True)
    file = lab.origin.add("/course/video.mp4", 20 * MIB)
    hold(file, first)
    crossed = lab.uplink.bytes
    for agent in others:
        assert_intact(file, agent.get(file.url))
    assert lab.uplink.bytes - crossed <= 0.02 * file.size
    for agent in others:
        delivered = agent.status()["bytes"]
        assert delivered["peer"] >= 0.98 * file.size
        assert delivered["peer"] + delivered["origin"] == file.size
    assert sum(agent.status()["bytes"]["served"]
               for agent in [first, *others]) >= 2 * 0.98 * file.size


def test_a_response_from_a_peer_has_the_origins_headers_and_names_its_source(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/page", "<p>Hello</p>", content_type="text/html; charset=utf-8",
                          headers={"Content-Language": "cy", "X-Custom": "kept"})
    original = holder.get(file.url)
    holder.wait_stored()
    copy = asker.get(file.url)
    assert_intact(file, copy)
    assert copy.cache_status == "nearcache; fwd=uri-miss; detail=peer"
    for name in ("Content-Type", "Content-Language", "X-Custom", "ETag", "Last-Modified",
                 "Cache-Control", "Date"):
        assert copy.headers[name] == original.headers[name]


def test_empty_and_chunked_bodies_are_shared(lab, pair):
    holder, asker = pair
    for file in (lab.origin.add("/empty", 0), lab.origin.add("/chunked", MIB + 1, length=False)):
        hold(file, holder)
        assert_intact(file, asker.get(file.url))


def test_a_copy_from_a_peer_is_kept_and_passed_on(lab):
    first, second, third = lab.agents(3)
    file = lab.origin.add("/file", MIB)
    hold(file, first)
    lab.uplink.down()
    hold(file, second)
    first.stop()
    assert second.get(file.url).source == "local"
    assert_intact(file, third.get(file.url))


def test_a_restarted_agent_shares_what_it_stored_before(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/file", MIB)
    hold(file, holder)
    holder.restart().wait_for_peers(1)
    asker.wait_for_peers(1)
    assert_intact(file, asker.get(file.url))


def test_spellings_of_one_url_match_and_other_urls_do_not(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/file?v=1", KIB)
    hold(file, holder)
    for other in ("http://origin.test/file?v=2", "http://origin.test/File?v=1",
                  "http://mirror.test/file?v=1", "http://origin.test:81/file?v=1"):
        assert asker.get(other).status == 504
    spelling = ["--request-target", "http://ORIGIN.test:80/file?v=1"]
    assert_intact(file, asker.get(file.url, options=spelling))


def test_a_peer_gives_only_the_variant_that_matches(lab, pair):
    holder, asker = pair
    url = lab.origin.handle("/greeting", lambda exchange: exchange.respond(
        200, {"Cache-Control": "max-age=3600", "Vary": "Accept-Language"},
        f"in {exchange.headers['Accept-Language']}".encode()))
    for language in ("en", "fr"):
        holder.get(url, headers={"Accept-Language": language})
    wait_until(lambda: holder.get(url, headers={"Accept-Language": "fr"}).source == "local",
               "the second variant to be stored")
    holder.wait_stored()
    assert asker.get(url, headers={"Accept-Language": "de"}).status == 504
    assert asker.get(url).status == 504
    for language in ("fr", "en"):
        assert asker.get(url, headers={"Accept-Language": language}).text == f"in {language}"


def test_age_travels_from_peer_to_peer(lab):
    first, second, third = lab.agents(3)
    file = lab.origin.add("/file", KIB, headers={"Age": "1000"})
    hold(file, first)
    lab.uplink.down()
    wait_until(lambda: int(first.get(file.url).headers["Age"]) >= 1002, "the copy to age")
    hold(file, second)
    first.stop()
    assert 1002 <= int(third.get(file.url).headers["Age"]) < 1100
    third.wait_stored()
    assert int(re.search(r"ttl=(\d+)", third.get(file.url).cache_status)[1]) <= 3600 - 1002


def test_a_peers_copy_is_not_used_once_it_is_stale(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", 64 * KIB, cache_control="max-age=2, must-revalidate")
    hold(file, holder)
    stale_at = time.time() + 2
    file.change()
    file.delay = 0.3  # A peer that answered would win.
    wait_until(lambda: time.time() > stale_at, "the copy to expire")
    assert_intact(file, asker.get(file.url))


def test_a_clients_freshness_demands_apply_to_a_peers_copy(lab):
    holder, asker = lab.agents(2)
    for index, demand in enumerate(["no-cache", "max-age=60", "min-fresh=3000"]):
        file = lab.origin.add(f"/file{index}", KIB,
                              headers={"Date": formatdate(time.time() - 1000, usegmt=True)})
        hold(file, holder)
        file.change()
        file.delay = 0.3
        assert_intact(file, asker.get(file.url, headers={"Cache-Control": demand}))


def test_an_object_whose_origin_broke_off_is_not_shared(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/file", MIB)
    gate = file.gate(file.size // 2)
    download = holder.download(file.url)
    gate.wait_reached()
    gate.cut()
    assert not download.wait().ok
    assert asker.get(file.url).status == 504


def test_logs_hold_no_urls_unless_asked(lab):
    quiet, told = lab.agents(2)
    told.settings["log_urls"] = True
    told.restart().wait_for_peers(1)
    shared, own = lab.origin.add("/secret-shared", KIB), lab.origin.add("/secret-own", KIB)
    hold(shared, quiet, told)
    hold(own, told, quiet)
    assert quiet.get("http://origin.test:81/secret-refused").status == 502
    quiet.stop()
    told.stop()
    assert "secret" not in quiet.log and "origin.test" not in quiet.log
    assert own.url in told.log
