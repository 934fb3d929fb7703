#!/usr/bin/python3
"""Scores a forward proxy with the npm package http-cache-tests, and lists what fails."""

import argparse
import fcntl
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGETS = {"required": 0.97, "optimal": 0.87}

# Required tests that a cache can pass only by breaking RFC 9111: see docs/internals/evaluation.md.
AGAINST_THE_RFC = {
    *(f"age-parse-{case}" for case in (
        "nonnumeric", "negative", "float", "prefix-twoline", "dup-0", "dup-0-twoline", "dup-old",
        "parameter", "numeric-parameter")),
    *(f"stale-close-{directive}" for directive in (
        "must-revalidate", "proxy-revalidate", "no-cache", "s-maxage=2")),
}


@dataclass(frozen=True)
class Score:
    kind: str
    total: int
    failures: dict[str, str]  # Messages by test name.

    @property
    def share(self) -> float:
        return 1 - len(self.failures) / self.total

    @property
    def sound_share(self) -> float:
        """The share passed of the tests that agree with the RFC."""
        unsound = len(AGAINST_THE_RFC & set(self.failures))
        return (self.total - len(self.failures)) / (self.total - unsound)

    def __str__(self) -> str:
        passed = self.total - len(self.failures)
        return "\n".join([f"{self.kind}: {passed} of {self.total} ({self.share:.1%}; "
                          f"{self.sound_share:.1%} of those that agree with the RFC)",
                          *(f"  {name}: {why}" for name, why in self.failures.items())])


def install_suite() -> None:
    with (HERE / "package.json").open() as manifest:
        fcntl.flock(manifest, fcntl.LOCK_EX)
        wanted = json.load(manifest)["dependencies"]["http-cache-tests"]
        installed = HERE / "node_modules" / "http-cache-tests" / "package.json"
        if not installed.exists() or json.loads(installed.read_text())["version"] != wanted:
            subprocess.run(["npm", "install", "--no-package-lock", "--ignore-scripts", "--no-audit",
                            "--no-fund", "--loglevel=error"],
                           cwd=HERE, check=True, stdout=subprocess.DEVNULL, timeout=300)


def run_suite(proxy: str) -> dict[str, Score]:
    """Scores by kind of test for the proxy at HOST:PORT. The kind "check" only informs."""
    install_suite()
    verdicts = json.loads(subprocess.run(["node", "--no-warnings", HERE / "drive.mjs", proxy],
                                         check=True, stdout=subprocess.PIPE, timeout=180).stdout)
    scores = {}
    for kind in (*TARGETS, "check"):
        tests = [test for test in verdicts if test["kind"] == kind]
        failures = {test["id"]: test["failure"] for test in tests if test["failure"]}
        scores[kind] = Score(kind, len(tests), failures)
    return scores


def run_suite_on_new_agent() -> dict[str, Score]:
    sys.path.insert(0, str(HERE.parents[1]))
    from lab import Agent, Workspace

    with Workspace() as workspace:
        agent = Agent(workspace.directory("agent")).start()
        try:
            return run_suite(f"{agent.address}:{agent.port}")
        finally:
            agent.stop()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--proxy", metavar="HOST:PORT",
                        help="a proxy running on this machine (default: start $NEARCACHE)")
    parser.add_argument("--checks", action="store_true",
                        help="also list the tests that have no right answer")
    options = parser.parse_args()
    scores = run_suite(options.proxy) if options.proxy else run_suite_on_new_agent()
    for kind in scores if options.checks else TARGETS:
        print(scores[kind])
    return 0 if all(scores[kind].sound_share >= goal for kind, goal in TARGETS.items()) else 1


if __name__ == "__main__":
    sys.exit(main())
