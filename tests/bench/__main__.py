"""Measures nearcache in the lab, beside direct downloads and Squid siblings in the same run."""

import argparse
import os
import platform
import sys
import time
from pathlib import Path

from lab import MIB
from lab.agent import ROOT, binary
from lab.machine import why_unavailable

from . import crowds, holders, latency, soak, speed
from .rooms import ROOMS
from .table import Plan

SCENARIOS = {
    "discovery": holders.discovery,
    "warm": holders.warm,
    "failed-holder": holders.failed_holder,
    "slowed-holder": holders.slowed_holder,
    "latency": latency.latency,
    "memory": holders.memory,
    "upload-limit": holders.upload_limit,
    "crowd": crowds.crowd,
    "many-crowds": crowds.many_crowds,
    "hundred": crowds.hundred,
    "killed-fetcher": crowds.killed_fetcher,
    "slow-lan": crowds.slow_lan,
    "apt": crowds.apt,
    "hits": speed.hits,
    "spread-hits": speed.spread_hits,
    "large": speed.large,
    "peer-hits": speed.peer_hits,
    "misses": speed.misses,
    "idle": speed.idle,
    "many-objects": speed.many_objects,
    "soak": soak.soak,
}


def numbers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def parse_arguments() -> tuple[list[str], Plan]:
    listing = "\n".join(f"  {name:16}{run.__doc__}" for name, run in SCENARIOS.items())
    parser = argparse.ArgumentParser(
        prog="packaging/quickstart bench", description=__doc__, epilog=f"scenarios:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="default: all")
    parser.add_argument("--with", dest="rooms", default=",".join(ROOMS), metavar="NAME,...",
                        help="what to measure (default: %(default)s)")
    parser.add_argument("--delay", type=numbers, default="0,40", metavar="MS,...",
                        help="round trips to the origin (default: %(default)s)")
    parser.add_argument("--desktops", type=numbers, metavar="N,...",
                        help="room sizes, in place of a crowd scenario's own")
    parser.add_argument("--size", type=int, metavar="MIB",
                        help="bytes to download, in place of a scenario's own")
    parser.add_argument("--crowds", type=int, default=200, metavar="N",
                        help="how many crowds many-crowds runs (default: %(default)s)")
    options = parser.parse_args()
    rooms = options.rooms.split(",")
    for given, known in ((options.scenarios, SCENARIOS), (rooms, ROOMS)):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"{unknown[0]} is not one of {', '.join(known)}")
    return options.scenarios or list(SCENARIOS), Plan(
        [ROOMS[name] for name in rooms], options.delay, options.desktops,
        options.size and options.size * MIB, options.crowds)


def stolen_seconds() -> float:
    """For how long a virtual machine's host has kept its processors waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def run_scenario(name: str, plan: Plan) -> int:
    """Returns how many targets were missed."""
    began, stolen = time.monotonic(), stolen_seconds()
    misses = SCENARIOS[name](plan).misses
    seconds = time.monotonic() - began
    share = (stolen_seconds() - stolen) / seconds / (os.cpu_count() or 1)
    print(f"\nThat took {seconds:.0f} s; the host stole {share:.0%} of the processors' time.")
    return misses


def main() -> int:
    scenarios, plan = parse_arguments()
    os.environ.setdefault("NEARCACHE", str(ROOT / "build-release" / "nearcache"))
    if reason := why_unavailable():
        sys.exit(reason)
    if plan.has_nearcache and not binary().exists():
        sys.exit(f"{binary()} is not built; `packaging/quickstart bench` builds it")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Linux {platform.release()}")
    misses = sum(run_scenario(name, plan) for name in scenarios)
    print(f"\n{misses} target(s) missed")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
