"""How fast and how light one agent is, beside nginx and Squid."""

import itertools
import time
from statistics import median
from typing import Callable, Sequence, TypeVar

from lab import MBIT, MIB, wait_for_mesh

from .rig import LARGE, ORIGIN, SMALL, Proxy, Rig
from .table import Plan, Table

T = TypeVar("T")
ROUNDS = 5
SECONDS = 3
COLUMNS = ("measure", "other", "theirs", "nearcache", "ratio")


def in_turn(contestants: Sequence[T], measure: Callable[[T], float],
            rounds: int = ROUNDS) -> list[float]:
    """Each one's median. Taking turns evens out what else the machine is doing."""
    rows = [[measure(contestant) for contestant in contestants] for _ in range(rounds)]
    return [median(column) for column in zip(*rows)]


def compare(table: Table, measure: str, other: str, theirs: float, ours: float, *,
            least: float = 0, most: float = float("inf")) -> None:
    table.verdict(measure, other, theirs, ours, ours / theirs, met=least <= ours / theirs <= most)


def hits(_: Plan) -> Table:
    """Small hits from memory, on one core."""
    table = Table("10 KiB hits over 32 connections, on one core", "1.1× nginx", *COLUMNS)
    with Rig.open() as rig:
        proxies = [rig.nginx(), rig.squid(memory=256), rig.nearcache()]
        for proxy in proxies:
            proxy.pin()
            rig.load(proxy, "small", connections=1)
        nginx, squid, ours = in_turn(
            proxies, lambda proxy: rig.load(proxy, "small", seconds=SECONDS).rate)
        compare(table, "requests/s", "nginx", nginx, ours, least=1.1)
        compare(table, "requests/s", "squid", squid, ours)
    return table


def spread_hits(_: Plan) -> Table:
    """Small hits on a store ten times the memory tier."""
    table = Table("10 KiB hits spread over 160 MiB, with 16 MiB of memory", "3× Squid", *COLUMNS)
    count = 160 * MIB // SMALL
    with Rig.open() as rig:
        proxies = [rig.squid(memory=16, disk=1000), rig.nearcache()]
        for proxy in proxies:
            rig.load(proxy, "small", count, connections=4)
            proxy.settle()
            proxy.pin()
        before = rig.lab.uplink.bytes
        rates = in_turn(proxies,
                        lambda proxy: rig.load(proxy, "small", count, seconds=SECONDS).rate)
        assert rig.lab.uplink.bytes - before < MIB, "these were not all hits"
        compare(table, "requests/s", "squid", *rates, least=3)
    return table


def large(_: Plan) -> Table:
    """A 256 MiB local hit, and a tunnel."""
    table = Table("256 MiB from the local cache, and through CONNECT", "3× and 1× Squid", *COLUMNS)
    with Rig.open() as rig:
        rig.publish("large", LARGE)
        url = f"{ORIGIN}/large/0"
        proxies = [rig.squid(memory=1000), rig.squid(memory=1, disk=1000), rig.nearcache()]
        for proxy in proxies:
            rig.speed(proxy, url)
            proxy.settle()
        before = rig.lab.uplink.bytes
        *squids, ours = in_turn(proxies, lambda proxy: rig.speed(proxy, url))
        assert rig.lab.uplink.bytes - before < MIB, "these were not all hits"
        compare(table, "hit MB/s", "squid", max(squids), ours, least=3)
        speeds = in_turn(proxies[1:], lambda proxy: rig.speed(proxy, url, ["--proxytunnel"]))
        compare(table, "tunnel MB/s", "squid", *speeds, least=1)
    return table


def pairs(rig: Rig, **squid_sizes: int) -> list[tuple[Proxy, Proxy]]:
    """A holder and an asker, of Squid and of nearcache."""
    one, other, third, fourth = rig.lab.desktops(4)
    squids = (rig.squid(desktop=one, sibling=other, **squid_sizes),
              rig.squid(desktop=other, sibling=one, **squid_sizes))
    agents = rig.nearcache(third), rig.nearcache(fourth, peer=third.address)
    wait_for_mesh([proxy.agent for proxy in agents])
    return [squids, agents]


def peer_hits(_: Plan) -> Table:
    """Large and small objects from a peer."""
    table = Table("Objects that a peer holds", "1.5× a Squid sibling's speed, and at most its "
                  "median latency", *COLUMNS)
    numbers = itertools.count(step=1000)
    with Rig.open() as rig:
        rig.publish("large", LARGE)

        def speed(pair: tuple[Proxy, Proxy]) -> float:
            url = f"{ORIGIN}/large/{next(numbers)}"
            rig.speed(pair[0], url)
            pair[0].settle()
            before = rig.lab.uplink.bytes
            result = rig.speed(pair[1], url)
            assert rig.lab.uplink.bytes - before < LARGE / 20, f"{pair[1].name} asked the origin"
            pair[1].settle()
            return result

        def latency(pair: tuple[Proxy, Proxy]) -> float:
            first = next(numbers)
            rig.load(pair[0], "small", 1000, first=first, connections=1)
            time.sleep(0.5)
            before = rig.lab.uplink.bytes
            result = rig.load(pair[1], "small", 1000, first=first, connections=1).median
            assert rig.lab.uplink.bytes - before < 100 * SMALL, f"{pair[1].name} asked the origin"
            return result

        *on_disk, agents = pairs(rig, memory=16, disk=4000)
        contestants = [*on_disk, pairs(rig, memory=600)[0], agents]
        *squids, ours = in_turn(contestants, speed, rounds=3)
        compare(table, "256 MiB MB/s", "squid", max(squids), ours, least=1.5)
        *squids, ours = in_turn(contestants, latency)
        compare(table, "10 KiB ms", "squid", min(squids), ours, most=1)
    return table


def misses(_: Plan) -> Table:
    """What a miss costs among 30 peers, healthy or frozen."""
    table = Table("Misses among 30 peers, origin 40 ms away, uplink 40 Mbit/s",
                  "median 1.02×, p99 1.05×, speed 97% of direct", *COLUMNS)
    numbers = itertools.count(step=1000)
    with Rig.open(rate=40 * MBIT, delay=0.04) as rig:
        rig.publish("medium", 16 * MIB)
        agent, *peers = rig.lab.agents(31)
        contestants = [agent.host, Proxy("nearcache", agent.host, agent.pid, agent)]
        for health in ("healthy", "frozen"):
            for peer in peers if health == "frozen" else []:
                peer.freeze()
            loads = [[rig.load(contestant, "small", 100, first=next(numbers), connections=1)
                      for contestant in contestants] for _ in range(3)]
            for name, most in (("median", 1.02), ("p99", 1.05)):
                figures = (median(getattr(load, name) for load in column) for column in zip(*loads))
                compare(table, f"{health} {name} ms", "direct", *figures, most=most)
            speeds = in_turn(contestants, lambda contestant: rig.speed(
                contestant, f"{ORIGIN}/medium/{next(numbers)}"), rounds=3)
            compare(table, f"{health} MB/s", "direct", *speeds, least=0.97)
    return table


def idle(_: Plan) -> Table:
    """Memory and wake-ups at rest."""
    seconds = 30
    table = Table(f"At rest for {seconds} s, with Avahi and three peers",
                  "less memory than Squid, under one wake-up a second", *COLUMNS)
    with Rig.open() as rig:
        desktop, *others = rig.lab.desktops(4, avahi=True)
        proxies = [rig.squid(memory=256), rig.nearcache(desktop)]
        for proxy in proxies:
            rig.load(proxy, "small", 10, connections=1)
        # Before other agents share the program's pages, which would flatter it.
        compare(table, "PSS MB", "squid", *(proxy.memory() for proxy in proxies), most=1)
        wait_for_mesh([proxies[1].agent, *(other.agent() for other in others)])
        time.sleep(12)
        before = [proxy.wake_ups() for proxy in proxies]
        time.sleep(seconds)
        theirs, ours = ((proxy.wake_ups() - count) / seconds
                        for proxy, count in zip(proxies, before))
        table.verdict("wake-ups/s", "squid", theirs, ours, ours / theirs, met=ours < 1)
    return table


def many_objects(_: Plan) -> Table:
    """A store of 1,000,000 objects beside one of 100,000."""
    table = Table("1,000,000 objects of 1 KiB beside 100,000", "each within 2×, under 128 MB",
                  "measure", "other", "100,000", "1,000,000", "ratio")
    with Rig.open() as rig:
        rig.publish("tiny", 1024)
        stores = [(rig.nearcache(), count) for count in (100_000, 1_000_000)]
        peaks = []
        for proxy, count in stores:
            rig.load(proxy, "tiny", count)
            proxy.settle()
            assert proxy.agent.status()["store"]["objects"] >= count * 0.99
            peaks.append(proxy.agent.peak_memory / 1e6)
            proxy.agent.stop()
            proxy.agent.settings["cache_size"] = proxy.agent.cache_file.stat().st_size + 32 * MIB

        def start_up(store: tuple[Proxy, int]) -> float:
            agent = store[0].agent
            agent.stop()
            began = time.monotonic()
            agent.start()
            assert agent.get(f"{ORIGIN}/tiny/1").source == "local"
            return 1000 * (time.monotonic() - began)

        numbers = itertools.count(2_000_000, 30_000)

        def eviction(store: tuple[Proxy, int]) -> float:
            began = time.monotonic()
            rig.load(store[0], "tiny", 20_000, first=next(numbers))
            store[0].settle()
            return 1e6 * (time.monotonic() - began) / 20_000

        compare(table, "start to a hit ms", "", *in_turn(stores, start_up), least=0.5, most=2)
        latencies = in_turn(stores, lambda store: rig.load(
            store[0], "tiny", store[1], connections=1, seconds=1).median)
        compare(table, "hit ms", "", *latencies, least=0.5, most=2)
        compare(table, "µs to store and evict", "", *in_turn(stores, eviction), least=0.5, most=2)
        peaks = [max(peak, proxy.agent.peak_memory / 1e6)
                 for peak, (proxy, _) in zip(peaks, stores)]
        table.verdict("peak resident MB", "", *peaks, peaks[1] / peaks[0], met=max(peaks) < 128)
    return table
