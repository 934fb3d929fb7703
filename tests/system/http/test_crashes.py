"""`kill -9` at random points leaves a store that opens, and of which every object is whole."""

import contextlib
import itertools
import random
import subprocess
import threading
import time

import pytest

from lab import KIB
from lab.agent import binary
from system.http.scripted import File
from system.http.wire import Client, noise, request

KILLS = 50
OBJECTS = 12


def changing(bodies):
    """Each response is the next of these versions."""
    versions = itertools.cycle([File(body, f'"{n}"') for n, body in enumerate(bodies)])
    return lambda connection, message: next(versions)(connection, message)


def keep_busy(client, urls, chance):
    """Stores, evicts, replaces and purges until the agent is gone."""
    with contextlib.suppress(OSError, EOFError, ValueError), client.connect() as connection:
        while True:
            url = chance.choice(urls)
            if chance.random() < 0.05:
                client.agent.ask(command="purge", url=url, all=chance.random() < 0.2)
            reload = ["Cache-Control: no-cache"] if chance.random() < 0.5 else []
            connection.exchange(request("GET", url, *reload))


def kill_while_starting(agent, chance):
    """A new file is given its schema at the start, and a lowered limit evicts then."""
    if chance.random() < 0.5:
        for file in agent.cache_file.parent.glob("cache.db*"):
            file.unlink()
    arguments = [*agent.run_arguments(), "--set", "cache-size=300K"]
    journal = agent.cache_file.with_name("cache.db-wal")
    with agent.host.spawn([binary(), *arguments], env=agent.env,
                          stderr=subprocess.DEVNULL) as process:
        while not (agent.cache_file.exists() and (journal.exists() or chance.random() < 0.05)):
            assert process.poll() is None
            time.sleep(0.0002)
        time.sleep(chance.uniform(0, 0.005))
        process.kill()


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_served_after_a_kill_is_whole(make_agent, site, seed):
    chance = random.Random(seed)
    sizes = [chance.choice([1, 40, 300, 600]) * KIB for _ in range(OBJECTS)]
    bodies = [(noise(size, n), noise(size, OBJECTS + n)) for n, size in enumerate(sizes)]
    urls = [site.serve(changing(versions), path=f"/{n}") for n, versions in enumerate(bodies)]
    agent = make_agent(cache_size="1500K", memory_size="0")
    client = Client(agent)
    served = 0
    for kill in range(KILLS):
        if kill % 5 == 4:
            agent.stop()
            kill_while_starting(agent, chance)
        else:
            worker = threading.Thread(target=keep_busy,
                                      args=(client, urls, random.Random(chance.random())))
            worker.start()
            time.sleep(chance.uniform(0, 0.06))
            agent.kill()
            worker.join()
        agent.start()
        for url, versions in zip(urls, bodies):
            response = client.get(url, "Cache-Control: only-if-cached")
            assert response.status == 504 or response.body in versions
            served += response.hit
        assert agent.ask(command="status")["problems"] == []
    assert served > KILLS / 2
