"""Ten agents under mixed load and churn, with every body checked."""

import hashlib
import os
import random
import threading
import time
from collections import Counter
from statistics import median

from lab import KIB, MBIT, MIB, Agent, Body, Lab, Resource
from lab.host import process_fact
from lab.room import ORIGIN_KINDS

from .table import Plan, Table

MINUTES = 20
TICK = 0.2
LOOKUPS = ["auto"] * 6 + ["directed"] * 2 + ["digest", "inter-s-intra-q"]
CHURNED = 4
SIZES = [0, 300] + [10 * KIB] * 10 + [200 * KIB] * 6 + [MIB] * 2 + [6 * MIB]


class Soak:
    def __init__(self, lab: Lab) -> None:
        self.chance = random.Random(1)
        self.agents = [desktop.agent(cache_size="48M", memory_size="4M", lookup=lookup)
                       for desktop, lookup in zip(lab.desktops(10, avahi=True), LOOKUPS)]
        self.chance.shuffle(self.agents)
        self.upsets = Counter[Agent]()  # Odd while the agent is being upset.
        self.outcomes = Counter[str]()
        self.files = [lab.origin.add(
            f"/{number}", self.chance.choice(SIZES),
            cache_control=self.chance.choice(["max-age=3600"] * 5 + ["max-age=5", "private", None]),
            **self.chance.choice([{}] * 6 + list(ORIGIN_KINDS.values()))) for number in range(600)]
        self.versions: dict[str, list[Body]] = {file.url: [file.body] for file in self.files}
        self._threads: list[threading.Thread] = []

    def _check(self, agent: Agent, file: Resource, start: int, leaves: bool) -> None:
        upsets, versions = self.upsets[agent], len(self.versions[file.url])
        download = agent.download(file.url, timeout=900,
                                  headers={"Range": f"bytes={start}-"} if start else {})
        if leaves:
            time.sleep(0.05)
        response = download.cancel() if leaves else download.wait()
        start = start if response.status == 206 else 0
        end = file.size if response.ok else start + response.size
        if response.status in (200, 206) and not any(
                response.sha256 == hashlib.sha256(body.read(start, end)).hexdigest()
                for body in reversed(self.versions[file.url])):
            outcome = "wrong"
        elif response.ok:
            outcome = response.source
        else:
            excused = (leaves or upsets % 2 or upsets != self.upsets[agent]
                       or versions != len(self.versions[file.url]))
            outcome = "cut by the soak" if excused else "failed"
        if outcome in ("wrong", "failed"):
            print(f"{outcome}: {agent} {file.url} from {start}: {response}")
        self.outcomes[outcome] += 1

    def _upset(self, agent: Agent, how: int) -> None:
        if how == 0:
            agent.kill()
            agent.start()
        elif how == 1:
            agent.restart()
        elif how == 2:
            agent.freeze()
            time.sleep(3)
            agent.thaw()
        else:
            agent.command("pause")
            agent.command("purge", "--all")
            agent.command("resume")
        self.upsets[agent] += 1

    def _in_background(self, thread: threading.Thread) -> None:
        self._threads = [other for other in self._threads if other.is_alive()] + [thread]
        thread.start()

    def tick(self) -> None:
        chance = self.chance
        file = self.files[int(len(self.files) * chance.random() ** 2)]
        if chance.random() < 0.02:
            changed = Body(file.size, f"{file.url}/{len(self.versions[file.url])}")
            self.versions[file.url].append(changed)
            file.change(changed)
        for agent in chance.sample(self.agents, 10 if chance.random() < 0.05 else 2):
            start = chance.randrange(file.size) if file.size and chance.random() < 0.1 else 0
            self._in_background(threading.Thread(
                target=self._check, args=(agent, file, start, chance.random() < 0.05)))
        agent = chance.choice(self.agents[:CHURNED])
        if chance.random() < 0.02 and self.upsets[agent] % 2 == 0:
            self.upsets[agent] += 1
            self._in_background(threading.Thread(target=self._upset,
                                                 args=(agent, chance.randrange(4))))
        time.sleep(TICK)

    def sample(self) -> tuple[float, float]:
        """Megabytes and descriptors, of the greediest of the agents that run throughout."""
        steady = self.agents[CHURNED:]
        return (max(int(process_fact(agent.pid, "VmRSS")) * KIB / 1e6 for agent in steady),
                max(len(os.listdir(f"/proc/{agent.pid}/fd")) for agent in steady))

    def finish(self) -> None:
        for thread in self._threads:
            thread.join()


def soak(_: Plan) -> Table:
    """Ten agents for 20 minutes, with every body checked."""
    table = Table(f"Ten agents under mixed load and churn for {MINUTES} minutes",
                  "no wrong or failed download; the last quarter within 10% of the second",
                  "quarter", "downloads", "wrong", "failed", "MB", "descriptors")
    with Lab(rate=200 * MBIT) as lab:
        run = Soak(lab)
        levels = []
        for quarter in range(1, 5):
            samples = []
            for step in range(int(MINUTES * 60 / 4 / TICK)):
                run.tick()
                samples += [run.sample()] if step % 25 == 0 else []
            if quarter == 4:
                run.finish()
            levels.append([float(median(column)) for column in zip(*samples)])
            is_flat = quarter < 4 or all(last <= 1.1 * second
                                         for last, second in zip(levels[-1], levels[1]))
            wrong, failed = run.outcomes["wrong"], run.outcomes["failed"]
            table.verdict(quarter, run.outcomes.total(), wrong, failed, *levels[-1],
                          met=is_flat and not wrong and not failed)
        print(f"{dict(run.outcomes)}; {run.upsets.total() // 2} upsets")
    return table
