"""Runs `nearcache simulate` on logs that the tests write."""

import datetime
import json
import random
import subprocess

import pytest

from lab.agent import binary

TIMEOUT = 120
START = datetime.datetime(2024, 3, 1, tzinfo=datetime.timezone.utc)


class Simulator:
    def __init__(self, directory):
        self.directory = directory

    def command(self, *arguments):
        return [binary(), "simulate", *map(str, arguments)]

    def run(self, *arguments, status=0, **options):
        result = subprocess.run(self.command(*arguments), capture_output=True, text=True,
                                timeout=TIMEOUT, cwd=self.directory, **options)
        assert result.returncode == status, result.stderr
        assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr
        return result

    def figures(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)


class Log:
    """Requests, which can be written in each format."""

    def __init__(self, directory):
        self.path = directory / "access.log"
        self.requests = []
        self.elapsed = 0

    def add(self, client, path, size=1000, after=1, method="GET", status=200):
        self.elapsed += after
        time = START + datetime.timedelta(seconds=self.elapsed)
        self.requests.append((time, f"10.0.0.{client}", method, path, status, size))

    def add_crowd(self, count=600, clients=8, objects=150):
        """Skewed requests, many in the same second. Returns each one's client and object."""
        chance = random.Random(1)
        visits = [(chance.randrange(clients), int(objects * chance.random() ** 2))
                  for _ in range(count)]
        for client, number in visits:
            self.add(client, f"/{number}.gif", 5000 + 100 * number, after=chance.random() < 0.2)
        return visits

    def text(self, form="common"):
        return "".join(self._line(form, *request) + "\n" for request in self.requests)

    def write(self, form="common"):
        self.path.write_text(self.text(form))
        return self.path

    @staticmethod
    def _line(form, time, client, method, path, status, size):
        if form == "squid":
            url = f"http://server.example{path}" if path.startswith("/") else path
            return (f"{time.timestamp():.3f}     12 {client} TCP_MISS/{status} {size} {method} "
                    f"{url} - HIER_DIRECT/192.0.2.1 image/gif")
        line = (f'{client} - - [{time:%d/%b/%Y:%H:%M:%S %z}] "{method} {path} HTTP/1.1" '
                f"{status} {size}")
        combined = line + ' "http://referrer.example/" "Browser/1.0 (a \\"b\\" [c])"'
        return {"common": line, "combined": combined,
                "virtual": "server.example:80 " + combined}[form]


@pytest.fixture
def simulator(tmp_path):
    return Simulator(tmp_path)


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path)
