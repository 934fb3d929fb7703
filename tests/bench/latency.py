"""Downloads through a near or distant LAN from a near or distant origin, beside direct ones."""

import itertools
from typing import Sequence

from lab import MBIT, MIB
from lab.page import Page

from .rooms import TIMEOUT, NearcacheRoom
from .table import Plan, Table

LAN_DELAYS = (0, 5, 30)
ORIGIN_DELAYS = (20, 100, 600)
DESKTOPS = 4


def time_load(room: NearcacheRoom, page: Page, indexes: Sequence[int],
              direct: bool = False) -> tuple[float, float]:
    """The slowest desktop's seconds, and the copies that crossed the uplink."""
    before = room.lab.uplink.bytes
    visitors = [(room.desktops[index], "" if direct else room.proxies[index]) for index in indexes]
    seconds = max(page.load(*visitors, timeout=TIMEOUT))
    for index in indexes:
        room.agents[index].wait_stored(0)
    return seconds, (room.lab.uplink.bytes - before) / page.size


def measure(table: Table, room: NearcacheRoom, delays: tuple[int, int], size: int) -> None:
    """Each load that should be cold is from a new host, to which no connection is open."""
    def row(what: str, how: str, direct: float, seconds: float, copies: float) -> None:
        table.verdict(*delays, what, how, copies, seconds, direct, seconds / direct,
                      met=seconds <= 1.1 * direct + 0.05)

    origin, everyone = room.lab.origin, range(DESKTOPS)
    for what, shape in (("file", {"count": 1, "size": size}), ("page", {})):
        direct, _ = time_load(room, Page(origin, f"direct-{what}", **shape), [0], direct=True)
        page = Page(origin, what, **shape)
        row(what, "cold", direct, *time_load(room, page, [0]))
        row(what, "warm", direct, *time_load(room, page, [1]))
    direct, _ = time_load(room, Page(origin, "direct-crowd"), everyone, direct=True)
    row("page", f"{DESKTOPS} at once", direct, *time_load(room, Page(origin, "crowd"), everyone))


def latency(plan: Plan) -> Table:
    """A large file and a page, over LANs and uplinks with several delays."""
    size = plan.size or 10 * MIB
    table = Table(f"A file of {size // MIB} MiB, and a page of 100 objects of 20 KiB, 6 at a time, "
                  "LAN 100 Mbit/s, uplink 40", "within 1.1× of a direct download, plus 50 ms",
                  "LAN ms", "origin ms", "what", "how", "copies", "seconds", "direct s", "× direct")
    for lan, origin in itertools.product(LAN_DELAYS, ORIGIN_DELAYS) if plan.has_nearcache else []:
        with NearcacheRoom.open(DESKTOPS, origin, lan=100 * MBIT, lan_delay=lan) as room:
            measure(table, room, (lan, origin), size)
    return table
