"""The store's file: restarts, limits, eviction and purging."""

import contextlib
import shutil
import sqlite3

import pytest

from lab import GIB, KIB, MIB, wait_until
from system.http.scripted import ETAG, FRESH, File, Held, fresh, stale
from system.http.wire import chunk, noise, reply, request


def store_files(agent):
    return list(agent.cache_file.parent.glob("cache.db*"))


def disk_use(agent):
    return sum(file.stat().st_size for file in store_files(agent))


def fill(client, site, count, size=MIB, prefix="/"):
    """Stores distinct objects one after another, and returns their URLs."""
    urls = [site.serve(fresh(noise(size, n), ETAG), path=f"{prefix}{n}") for n in range(count)]
    for url in urls:
        client.get(url)
        client.settle()
    return urls


@pytest.mark.parametrize("size", [0, 1, 256 * KIB, 256 * KIB + 1, 12 * MIB + 5])
def test_object_survives_a_restart(client, site, size):
    url = site.serve(fresh(noise(size), "X-Kept: yes", "Age: 100"))
    client.get(url)
    client.agent.restart()
    response = client.get(url)
    assert (response.hit, response["X-Kept"], response.body) == (True, "yes", noise(size))
    assert int(response["Age"]) >= 100


def test_variants_updates_parts_and_invalidations_survive_a_restart(client, site):
    varied = site.serve(fresh(b"a", "Vary: X-Kind"), fresh(b"b", "Vary: X-Kind"), path="/varied")
    updated = site.serve(stale(), reply(304, FRESH, ETAG, "Age: 0"), path="/updated")
    partial = site.serve(File(noise(MIB)), path="/partial")
    deleted = site.serve(fresh(), reply(204), path="/deleted")
    for kind in "ab":
        client.get(varied, f"X-Kind: {kind}")
        client.get(updated)
    client.get(partial, "Range: bytes=10-19")
    client.get(deleted)
    client.send("DELETE", deleted)
    client.agent.restart()
    site.requests.clear()
    assert [client.get(varied, f"X-Kind: {kind}").text for kind in "ab"] == ["a", "b"]
    assert client.get(updated).body == b"old"
    assert client.get(partial, "Range: bytes=10-19").body == noise(MIB)[10:20]
    assert not client.holds(deleted)
    assert site.requests == []


def test_crash_keeps_finished_objects_and_never_completes_an_unfinished_one(client, site):
    [finished] = fill(client, site, 1)
    body = noise(4 * MIB)
    held = Held(fresh(body, ETAG)[:-MIB], b"")
    url = site.serve(held, File(body))
    with client.connect() as connection:
        connection.send(request("GET", url))
        connection.read(3 * MIB)
        client.agent.kill()
    held.release()
    client.agent.start()
    assert client.get(finished).hit
    assert not client.holds(url)
    assert client.get(url).body == body


def test_store_is_one_sound_sqlite_file_with_a_schema_version(client, site):
    fill(client, site, 1)
    client.agent.stop()
    assert store_files(client.agent) == [client.agent.cache_file]
    with contextlib.closing(sqlite3.connect(client.agent.cache_file)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert database.execute("PRAGMA user_version").fetchone()[0] > 0


def test_cache_dir_moves_the_store(new_client, site, workspace):
    directory = workspace.path / "not" / "there yet"
    client = new_client("--cache-dir", str(directory))
    fill(client, site, 1)
    assert (directory / "cache.db").exists() and not client.agent.cache_file.exists()


def test_default_limit_follows_the_free_disk(agent):
    expected = min(10 * GIB, shutil.disk_usage(agent.home).free / 10)
    assert agent.status()["store"]["limit"] == pytest.approx(expected, rel=0.25)


def test_eviction_keeps_to_the_limit_and_spares_what_is_in_use(new_client, site):
    client = new_client(cache_size="8M", max_object_size="2M", memory_size="1M")
    [popular] = fill(client, site, 1, prefix="/popular")
    urls = []
    for batch in range(8):
        urls += fill(client, site, 2, prefix=f"/{batch}/")
        assert client.get(popular).hit
    assert 4 * MIB <= client.agent.status()["store"]["bytes"] <= 8 * MIB
    client.agent.restart()
    assert not client.holds(urls[0])
    assert client.holds(popular)


def test_lowered_limit_hands_space_back_to_the_disk(client, site):
    fill(client, site, 8, 3 * MIB)
    client.agent.stop()
    assert disk_use(client.agent) > 24 * MIB
    client.agent.settings["cache_size"] = "4M"
    client.agent.start()
    wait_until(lambda: disk_use(client.agent) < 12 * MIB, "the file to shrink")


@pytest.mark.parametrize("framing", ["length", "chunked"])
def test_object_over_the_size_limit_is_relayed_but_not_stored(new_client, site, framing):
    client = new_client(max_object_size="1M")
    for size, kept in ((MIB, True), (MIB + 1, False), (12 * MIB, False)):
        body = noise(size)
        chunked = reply(200, FRESH, "Transfer-Encoding: chunked", body=None) + chunk(body)
        url = site.serve(fresh(body) if framing == "length" else chunked + chunk(b""),
                         path=f"/{size}")
        assert client.get(url).body == body
        client.settle()
        assert client.holds(url) == kept


def test_object_larger_than_the_store_evicts_nothing(new_client, site):
    client = new_client(cache_size="4M")
    [small] = fill(client, site, 1, 100 * KIB)
    fill(client, site, 1, 8 * MIB, prefix="/large")
    client.agent.restart()
    assert client.holds(small)


def test_installer_image_is_admitted_by_default(new_client, site):
    held = Held(reply(200, FRESH, ETAG, f"Content-Length: {5 * GIB}", body=None) + b"start", b"")
    with new_client(cache_size="10G").connect() as connection:
        connection.send(request("GET", site.serve(held)))
        assert "stored" in connection.read_head().cache
    held.release()


def test_purge_removes_every_variant_of_one_url(client, site):
    [other] = fill(client, site, 1)
    url = site.serve(fresh(b"body", "Vary: X-Kind"))
    for kind in "ab":
        client.get(url, f"X-Kind: {kind}")
    client.agent.command("purge", url)
    assert not any(client.holds(url, f"X-Kind: {kind}") for kind in "ab")
    assert client.holds(other)


def test_purge_all_empties_the_store_and_shrinks_its_file(client, site):
    urls = fill(client, site, 8, 2 * MIB)
    client.agent.command("purge", "--all")
    assert not any(client.holds(url) for url in urls)
    assert client.agent.status()["store"]["objects"] == 0
    wait_until(lambda: disk_use(client.agent) < 2 * MIB, "the file to shrink")


def test_purged_body_is_gone_from_the_disk(client, site):
    url = site.serve(fresh(b"words to forget " * 1000))
    client.get(url)
    fill(client, site, 1)
    client.agent.command("purge", url)
    client.agent.stop()
    assert not any(b"words to forget" in file.read_bytes() for file in store_files(client.agent))


def test_purge_during_a_download_leaves_it_correct(client, site):
    body = noise(2 * MIB)
    held = Held(fresh(body, ETAG)[:-MIB], body[-MIB:])
    url = site.serve(held, File(body))
    with client.connect() as connection:
        connection.send(request("GET", url))
        response = connection.read_head()
        client.agent.command("purge", "--all")
        held.release()
        assert connection.read_body(response).body == body
    client.agent.restart()
    assert client.get(url).body == body
