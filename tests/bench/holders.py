"""Scenarios in which one desktop already has the file."""

import itertools

from lab import GIB, MBIT, MIB
from lab.room import assert_intact, finish_all

from .rooms import NearcacheRoom, Room, SquidRoom
from .table import Plan, Table

MEGABYTE = 1_000_000


def discovery(plan: Plan) -> Table:
    """Time for new agents to find each other."""
    table = Table("From starting the agents until each lists all the others",
                  "3 desktops within 5 s", "desktops", "seconds")
    for count in (plan.desktops or [3, 30]) if plan.has_nearcache else []:
        with NearcacheRoom.open(count) as room:
            table.row(room, count, room.seconds_to_link, met=count > 3 or room.seconds_to_link <= 5)
    return table


def warm(plan: Plan) -> Table:
    """Two desktops fetch, in turn, what a third has."""
    size = plan.size or 20 * MIB
    table = Table(f"Two desktops fetch {size // MIB} MiB that a third has, uplink 40 Mbit/s",
                  "at most 2% of the file crosses the uplink again",
                  "delay ms", "cache", "% crossed", "slowest s", "× lone")
    for delay, kind in itertools.product(plan.delays, plan.rooms):
        with kind.open(3, delay) as room:
            lone = room.lone_seconds(size)
            file = room.lab.origin.add("/file", size)
            room.hold(0, file)
            before = room.lab.uplink.bytes
            responses = [room.download(index, file).wait() for index in (1, 2)]
            assert_intact(file, *responses)
            crossed = 100 * (room.lab.uplink.bytes - before) / size
            slowest = max(response.seconds for response in responses)
            table.row(room, delay, room.name, crossed, slowest, slowest / lone, met=crossed <= 2)
    return table


def failed_holder(plan: Plan) -> Table:
    """The holder is frozen, or fails part way through."""
    size = plan.size or 20 * MIB
    table = Table(f"Fetching {size // MIB} MiB whose holder fails, LAN 100 Mbit/s, uplink 40",
                  "the right bytes, within 1.1× of a direct download",
                  "delay ms", "the holder is", "cache", "intact", "seconds", "× direct")
    caches = [kind for kind in plan.rooms if kind is not Room]
    mishaps = ["frozen before", "frozen at 10%", "killed at 10%"]
    for delay, mishap, kind in itertools.product(plan.delays, mishaps, caches):
        with kind.open(2, delay, lan=100 * MBIT) as room:
            direct = room.lone_seconds(size)
            file = room.lab.origin.add("/file", size)
            room.hold(0, file)
            if mishap == "frozen before":
                room.freeze(0)
            # A cache that waits for ever on its frozen sibling is given up on.
            download = room.download(1, file, timeout=5 * direct)
            if mishap != "frozen before":
                download.wait_received(size // 10)
                (room.kill if mishap.startswith("killed") else room.freeze)(0)
            response = download.wait()
            intact = response.ok and response.sha256 == file.sha256
            ratio = response.seconds / direct
            timing = (response.seconds, ratio) if intact else ("-", "-")
            table.row(room, delay, mishap, room.name, "yes" if intact else "no", *timing,
                      met=intact and ratio <= 1.1)
    return table


def slowed_holder(plan: Plan) -> Table:
    """The holder slows down, and the origin is a farm with other ETags."""
    size = plan.size or 4 * MIB
    table = Table(f"Fetching {size // MIB} MiB whose holder drops from 100 to 2 Mbit/s after a "
                  "quarter, from a farm, uplink 40 Mbit/s",
                  "the right bytes, at most 0.75 s later than a direct download",
                  "delay ms", "intact", "% from peer", "seconds", "direct s")
    for delay in plan.delays if plan.has_nearcache else []:
        with NearcacheRoom.open(2, delay, lan=100 * MBIT) as room:
            direct = room.lone_seconds(size)
            file = room.lab.origin.add("/file", size, farm="client")
            room.hold(0, file)
            download = room.download(1, file)
            download.wait_received(size // 4)
            room.desktops[0].limit_rate(2 * MBIT)
            response = download.wait()
            intact = response.ok and response.sha256 == file.sha256
            from_peer = 100 * room.agents[1].status()["bytes"]["peer"] / size
            table.verdict(delay, "yes" if intact else "NO", from_peer, response.seconds, direct,
                          met=intact and response.seconds <= direct + 0.75)
    return table


def memory(plan: Plan) -> Table:
    """Peak memory while a huge file goes to a slow client."""
    size = plan.size or 2 * GIB
    table = Table(f"Peak resident memory for {size // MIB} MiB to a client that reads 50 MiB/s",
                  "under 64 MB", "cache", "first desktop MB", "second desktop MB", "copies")
    for kind in (kind for kind in plan.rooms if kind is not Room):
        # The raised sizes that let Squid share would count against it here.
        options = {"large_objects": False} if kind is SquidRoom else {}
        with kind.open(2, uplink=None, **options) as room:
            file = room.lab.origin.add("/image", size)
            for index in (0, 1):
                slow = room.download(index, file, options=["--limit-rate", "50M"])
                assert_intact(file, slow.wait())
            peaks = [room.peak_memory(index) / MEGABYTE for index in (0, 1)]
            table.row(room, room.name, *peaks, room.lab.uplink.bytes / size, met=max(peaks) < 64)
    return table


def upload_limit(plan: Plan) -> Table:
    """How closely upload-limit is kept."""
    seconds = 8
    table = Table(f"One holder sends different files to its peers for {seconds} s",
                  "within 10% of upload-limit", "limit MiB/s", "peers", "sent MiB/s", "× limit")
    cases = [(MIB // 2, 1), (2 * MIB, 1), (2 * MIB, 4), (16 * MIB, 4)]
    for limit, peers in cases if plan.has_nearcache else []:
        with NearcacheRoom.open(1 + peers, uplink=None, upload_limit=limit) as room:
            files = [room.lab.origin.add(f"/file{index}", seconds * limit // peers)
                     for index in range(peers)]
            for file, asker in zip(files, room.agents[1:]):
                room.hold(0, file)
                asker.command("anonymous", "on")
            responses = finish_all([room.download(index, file)
                                    for index, file in enumerate(files, 1)])
            for file, response in zip(files, responses):
                assert_intact(file, response)
            rate = seconds * limit / max(response.seconds for response in responses)
            table.row(room, limit / MIB, peers, rate / MIB, rate / limit,
                      met=0.9 <= rate / limit <= 1.1)
    return table
