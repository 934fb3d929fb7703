"""A store that cannot be used costs no download, and `status` says what is wrong with it."""

import contextlib
import sqlite3

import pytest

from lab import KIB, MIB, wait_until
from system.http.scripted import File
from system.http.wire import Client, noise, request

BODY = noise(2 * MIB)


def wait_for_problem(agent, words):
    wait_until(lambda: words in " ".join(agent.status()["problems"]), f"status to say {words!r}")


def change_store(agent, statement):
    agent.stop()
    with contextlib.closing(sqlite3.connect(agent.cache_file)) as database:
        database.execute(statement)
        database.commit()


def assert_stores(client, url):
    assert client.get(url).body == BODY
    client.agent.restart()
    assert client.get(url).hit


def assert_keeps_small_objects(client, site):
    url = site.serve(File(BODY[:KIB]), path="/small")
    assert [client.get(url).hit for _ in range(2)] == [False, True]


@pytest.mark.parametrize("size, start", [(10 * KIB, 0), (2 * MIB, 0), (2 * MIB, 1792 * KIB)])
def test_a_damaged_chunk_is_fetched_again(client, site, size, start):
    url = site.serve(File(BODY[:size]))
    client.get(url)
    change_store(client.agent,
                 f"UPDATE chunks SET data = zeroblob(size) WHERE start = {start}")
    client.agent.start()
    response = client.get(url)
    assert response.body == BODY[:size]
    wait_for_problem(client.agent, "damaged object")
    if start == 0:
        assert not response.hit
        assert client.agent.restart() and client.get(url).hit


def test_garbage_in_place_of_the_store_is_set_aside(client, site):
    client.agent.stop()
    client.agent.cache_file.write_bytes(noise(MIB))
    client.agent.start()
    wait_for_problem(client.agent, "started anew")
    assert client.agent.cache_file.with_name("cache.db.damaged").read_bytes() == noise(MIB)
    assert_stores(client, site.serve(File(BODY)))
    client.agent.command("purge", "--all")
    assert not client.agent.cache_file.with_name("cache.db.damaged").exists()


@pytest.mark.parametrize("index", ["objects_by_id", "objects_by_priority", "chunks_by_place"])
def test_garbage_deep_in_the_store_has_it_started_anew_without_a_restart(client, site, index):
    url = site.serve(File(BODY))
    client.get(url)
    client.agent.stop()
    with contextlib.closing(sqlite3.connect(client.agent.cache_file)) as database:
        page, = database.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = ?", [index]).fetchone()
    with client.agent.cache_file.open("r+b") as file:
        file.seek((page - 1) * 16 * KIB)
        file.write(noise(16 * KIB))
    client.agent.start()
    assert client.get(url).body == BODY
    wait_for_problem(client.agent, "started anew")
    assert_stores(client, site.serve(File(BODY), path="/next"))


@pytest.mark.parametrize("restart", [False, True])
def test_a_change_that_cannot_be_written_still_outdates_the_copy(new_client, site, restart):
    client, file = new_client(memory_size="0"), File(b"old")
    url = site.serve(file)
    client.get(url)
    client.settle()
    agent = client.agent
    with contextlib.closing(sqlite3.connect(agent.cache_file)) as locker:
        locker.execute("BEGIN IMMEDIATE")
        file.body, file.etag = b"new", '"v2"'
        with client.connect() as connection:
            connection.exchange(request("POST", url, "Content-Length: 0"))
        wait_for_problem(agent, "locked")
        client.settle()
        if restart:
            agent.kill()
    if restart:
        agent.start()
    assert client.get(url).body == b"new"
    wait_until(lambda: not list(agent.cache_file.parent.glob("outdated-*")), "the old row to go")
    agent.restart()
    assert client.get(url).body == b"new"


def test_a_store_of_a_newer_version_is_left_untouched(client, site):
    change_store(client.agent, "PRAGMA user_version = 99")
    before = client.agent.cache_file.read_bytes()
    client.agent.start()
    assert client.get(site.serve(File(BODY))).body == BODY
    wait_for_problem(client.agent, "newer version")
    assert_keeps_small_objects(client, site)
    client.agent.stop()
    assert client.agent.cache_file.read_bytes() == before


def test_a_second_agent_on_one_directory_proxies_without_it(client, make_agent, site):
    second = Client(make_agent(cache_dir=client.agent.cache_file.parent))
    url = site.serve(File(BODY))
    assert second.get(url).body == BODY
    wait_for_problem(second.agent, "another agent")
    assert_keeps_small_objects(second, site)
    assert_stores(client, url)


def test_uses_that_were_not_yet_written_outlast_a_stop(new_client, site):
    client = new_client(memory_size="0")
    url = site.serve(File(BODY[:KIB]))
    for _ in range(5):
        client.get(url)
        client.settle()
    client.agent.stop()
    with contextlib.closing(sqlite3.connect(client.agent.cache_file)) as database:
        assert database.execute("SELECT uses FROM objects").fetchall() == [(5,)]
