"""Scenarios in which a whole room wants what nobody has yet."""

import contextlib
import itertools
import math
from statistics import median
from typing import Iterator

from lab import (LOOPBACK, MBIT, MIB, Addressing, Resource, Response, Workspace, in_parallel,
                 wait_until)
from lab.apt import AptClient, AptRepository, typical_sizes
from lab.room import finish_all, upgrade_all

from .rooms import TIMEOUT, NearcacheRoom, Room
from .table import Plan, Table

FILE_SIZE = 10 * MIB
PACKAGES = 50
PACKAGES_SIZE = 32 * MIB
RUNS = 5
SLOWEST_CROWD = 15  # Seconds.
COLUMNS = ("desktops", "delay ms", "cache", "intact", "copies", "at worst", "× lone", "at worst")


def rooms(plan: Plan, counts: list[int], lan: int | None = None) -> Iterator[tuple[Room, int]]:
    for count, delay, kind in itertools.product(plan.desktops or counts, plan.delays, plan.rooms):
        with kind.open(count, delay, lan=lan) as room:
            yield room, delay


def count_intact(file: Resource, responses: list[Response]) -> int:
    return sum(response.ok and response.sha256 == file.sha256 for response in responses)


def time_crowd(room: Room, size: int, name: str, kill: bool) -> tuple[bool, float, float]:
    """Whether every client got the right bytes, the copies, and the slowest client's seconds."""
    file = room.lab.origin.add(name, size)
    before = room.lab.uplink.bytes
    downloads = room.download_everywhere(file)
    if kill:
        wait_until(lambda: any(download.received >= size // 2 for download in downloads),
                   "half of the file", TIMEOUT)
        fetcher = room.fetcher(file)
        room.kill(fetcher)
        downloads.pop(fetcher).cancel()
    responses = finish_all(downloads)
    return (count_intact(file, responses) == len(responses),
            (room.lab.uplink.bytes - before) / size,
            max(response.seconds for response in responses))


def measure_crowd(table: Table, room: Room, delay: int, size: int, *, kill: bool = False,
                  most_copies: float = float("inf"), most_time: float = float("inf"),
                  name: str = "") -> None:
    lone = room.lone_seconds(size)
    # A room that shares is bound by the processor, and varies; the others are bound by the uplink.
    runs = RUNS if isinstance(room, NearcacheRoom) and not kill else 1
    intact, copies, seconds = zip(*(time_crowd(room, size, f"{name}/{run}", kill)
                                    for run in range(runs)))
    table.row(room, len(room.desktops), delay, room.name, "yes" if all(intact) else "NO",
              median(copies), max(copies), median(seconds) / lone, max(seconds) / lone,
              met=all(intact) and median(copies) <= most_copies
              and median(seconds) <= most_time * lone)


def crowd(plan: Plan) -> Table:
    """Every desktop asks for one cold file at once."""
    size = plan.size or FILE_SIZE
    table = Table(f"Every desktop asks for the same {size // MIB} MiB at once, uplink 40 Mbit/s",
                  "at most 1.1 copies, the slowest within 1.25× of a lone download", *COLUMNS)
    for room, delay in rooms(plan, [8, 30]):
        measure_crowd(table, room, delay, size, most_copies=1.1, most_time=1.25)
    return table


@contextlib.contextmanager
def busy_loops(count: int, seconds: int) -> Iterator[None]:
    """Processes that spin for a `with` block, and stop by themselves after `seconds`."""
    loops = [LOOPBACK.spawn(["bash", "-c", f"while ((SECONDS < {seconds})); do :; done"])
             for _ in range(count)]
    try:
        yield
        if any(loop.poll() is not None for loop in loops):
            raise TimeoutError("the busy loops ended before the measurement did")
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def many_crowds(plan: Plan) -> Table:
    """Crowd after crowd in one room, half of them on a busy machine."""
    size = plan.size or FILE_SIZE
    table = Table(f"One crowd after another asks for {size // MIB} MiB, uplink 40 Mbit/s",
                  "a median of at most 1.03 copies, and never over 1.25", "desktops", "delay ms",
                  "busy loops", "crowds", "intact", "copies", "9 in 10", "at worst", "seconds")
    cases = list(itertools.product(plan.desktops or [8], plan.delays))
    runs = math.ceil(plan.crowds / len(cases) / 2)
    for count, delay in cases if plan.has_nearcache else []:
        # With the default size, the room would keep gigabytes of files that nobody asks for again.
        with NearcacheRoom.open(count, delay, cache_size=20 * size) as room:
            for loops in (0, 2):
                with busy_loops(loops, runs * SLOWEST_CROWD):
                    intact, copies, seconds = zip(*(
                        time_crowd(room, size, f"/{loops}/{run}", False) for run in range(runs)))
                table.verdict(count, delay, loops, runs, "yes" if all(intact) else "NO",
                              f"{median(copies):.3f}", sorted(copies)[math.ceil(0.9 * runs) - 1],
                              max(copies), median(seconds),
                              met=all(intact) and median(copies) <= 1.03 and max(copies) <= 1.25)
    return table


def hundred(plan: Plan) -> Table:
    """A hundred agents find each other, and ask for one cold file at once."""
    size = plan.size or 4 * MIB
    table = Table(f"A large subnet asks for the same {size // MIB} MiB at once, uplink 2 and then "
                  "10 Mbit/s", "at most 1.2 copies", *COLUMNS)
    for count in plan.desktops or [100]:
        with NearcacheRoom.open(count, addressing=Addressing.IPV4) as room:
            for rate in (2, 10):
                room.lab.uplink.limit_rate(rate * MBIT)
                measure_crowd(table, room, 0, size, most_copies=1.2, name=f"/{rate}")
            print(f"{count} agents were linked to each other after {room.seconds_to_link:.0f} s")
    return table


def killed_fetcher(plan: Plan) -> Table:
    """The same, and the fetcher is killed half way."""
    size = plan.size or FILE_SIZE
    table = Table(f"The fetcher of a room's {size // MIB} MiB is killed half way, uplink 40 Mbit/s",
                  "the right bytes for everyone else, at most 1.2 copies", *COLUMNS)
    for room, delay in rooms(plan, [8, 30]):
        measure_crowd(table, room, delay, size, kill=True, most_copies=1.2)
    return table


def slow_lan(plan: Plan) -> Table:
    """The same, with every LAN link at 100 Mbit/s."""
    size = plan.size or FILE_SIZE
    table = Table(f"Every desktop asks for the same {size // MIB} MiB, LAN 100 Mbit/s, uplink 40",
                  "the slowest within 2× of a lone download", *COLUMNS)
    for room, delay in rooms(plan, [30], lan=100 * MBIT):
        measure_crowd(table, room, delay, size, most_time=2)
    return table


def apt(plan: Plan) -> Table:
    """Every desktop runs apt-get for the same packages."""
    size = plan.size or PACKAGES_SIZE
    table = Table(f"apt-get fetches {PACKAGES} packages, {size // MIB} MiB in all, on every "
                  "desktop, started over 5 s, uplink 40 Mbit/s", "at most 1.15 copies",
                  "desktops", "delay ms", "cache", "copies", "slowest s", "× lone")
    with Workspace() as workspace:
        repository = AptRepository(workspace.directory("mirror"), typical_sizes(PACKAGES, size))
        for room, delay in rooms(plan, [30]):
            lab = room.lab
            url = lab.origin.add_directory("/debian", repository.directory)
            direct, *clients = (
                AptClient(desktop, lab.workspace.directory("apt"), url, proxy)
                for desktop, proxy in [(room.desktops[0], ""), *zip(room.desktops, room.proxies)])
            in_parallel(AptClient.update, [direct, *clients])
            [lone] = upgrade_all([direct], repository, spread=0, timeout=TIMEOUT)
            before = lab.uplink.bytes
            slowest = max(upgrade_all(clients, repository, spread=5, timeout=TIMEOUT))
            copies = (lab.uplink.bytes - before) / repository.size
            table.row(room, len(clients), delay, room.name, copies, slowest, slowest / lone,
                      met=copies <= 1.15)
    return table
