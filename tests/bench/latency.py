"""Downloads through a near or distant LAN from a near or distant origin, beside direct ones."""

from typing import NamedTuple, Sequence

from lab import MBIT, MIB, in_parallel
from lab.page import Page

from .rooms import TIMEOUT, NearcacheRoom
from .table import Plan, Table

LAN_DELAYS = (0, 5, 30)
ORIGIN_DELAYS = (20, 100, 600)
DESKTOPS = 4
MOSTLY_WAITING = 600  # With an origin this far away, the labs can share the processors.


class Load(NamedTuple):
    what: str
    how: str
    direct: float
    seconds: float
    copies: float


def time_load(room: NearcacheRoom, page: Page, indexes: Sequence[int],
              direct: bool = False) -> tuple[float, float]:
    """The slowest desktop's seconds, and the copies that crossed the uplink."""
    before = room.lab.uplink.bytes
    visitors = [(room.desktops[index], "" if direct else room.proxies[index]) for index in indexes]
    seconds = max(page.load(*visitors, timeout=TIMEOUT))
    for index in indexes:
        room.agents[index].wait_stored(0)
    return seconds, (room.lab.uplink.bytes - before) / page.size


def measure(lan: int, delay: int, size: int) -> list[Load]:
    """Each load that should be cold is from a new host, to which no connection is open."""
    loads = []
    with NearcacheRoom.open(DESKTOPS, delay, lan=100 * MBIT, lan_delay=lan) as room:
        origin, everyone = room.lab.origin, range(DESKTOPS)
        for what, shape in (("file", {"count": 1, "size": size}), ("page", {})):
            direct, _ = time_load(room, Page(origin, f"direct-{what}", **shape), [0], direct=True)
            page = Page(origin, what, **shape)
            loads.append(Load(what, "cold", direct, *time_load(room, page, [0])))
            loads.append(Load(what, "warm", direct, *time_load(room, page, [1])))
        direct, _ = time_load(room, Page(origin, "direct-crowd"), everyone, direct=True)
        loads.append(Load("page", f"{DESKTOPS} at once", direct,
                          *time_load(room, Page(origin, "crowd"), everyone)))
    return loads


def latency(plan: Plan) -> Table:
    """A large file and a page, over LANs and uplinks with several delays."""
    size = plan.size or 10 * MIB
    table = Table(f"A file of {size // MIB} MiB, and a page of 100 objects of 20 KiB, 6 at a time, "
                  "LAN 100 Mbit/s, uplink 40", "within 1.1× of a direct download, plus 50 ms",
                  "LAN ms", "origin ms", "what", "how", "copies", "seconds", "direct s", "× direct")
    for delay in ORIGIN_DELAYS if plan.has_nearcache else []:
        results = in_parallel(lambda lan: measure(lan, delay, size), LAN_DELAYS,
                              width=len(LAN_DELAYS) if delay >= MOSTLY_WAITING else 1)
        for lan, loads in zip(LAN_DELAYS, results):
            for what, how, direct, seconds, copies in loads:
                table.verdict(lan, delay, what, how, copies, seconds, direct, seconds / direct,
                              met=seconds <= 1.1 * direct + 0.05)
    return table
