"""Machines, an origin and proxies for the benchmarks of a single agent, and wrk to load them."""

import contextlib
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Sequence

from lab import MIB, Body, Desktop, Host, Lab, addresses, wait_until
from lab.daemon import Daemon

ORIGIN_PORT = 8080
PROXY_PORT = 3143
ORIGIN = f"http://{addresses.ORIGIN}:{ORIGIN_PORT}"
SMALL = 10 * 1024
LARGE = 256 * MIB
PROXY_CORE, LOAD_CORE = sorted(os.sched_getaffinity(0))[0], sorted(os.sched_getaffinity(0))[-1]

NGINX = """
daemon off; master_process off; user root; pid {home}/pid; error_log stderr notice;
worker_rlimit_nofile 20000;
events {{ worker_connections 8192; }}
http {{
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
    open_file_cache max=10000; open_file_cache_valid 1h;
    client_body_temp_path {home}/temp; proxy_temp_path {home}/temp;
    {body}
}}
"""
# /NAME/ANYTHING is the file NAME, so there are as many objects as anyone asks for.
NGINX_ORIGIN = """server {{
    listen {port}; root {home};
    location ~ ^/(\\w+)/ {{ expires 1d; try_files /$1 =404; }}
}}"""
NGINX_CACHE = """proxy_cache_path {home}/cache keys_zone=all:64m max_size=4g use_temp_path=off;
server {{
    listen 127.0.0.1:{port};
    location / {{ proxy_pass {origin}; proxy_cache all; }}
}}"""
SQUID = """
http_port {port}
http_access allow all
access_log none
cache_log /dev/null
pid_filename none
pinger_enable off
digest_generation off
via off
client_db off
max_filedescriptors 16384
maximum_object_size 1 GB
read_ahead_gap 4 MB
shutdown_lifetime 0 seconds
"""
SQUID_SIBLINGS = """
icp_port 3130
icp_access allow all
minimum_direct_rtt 0
minimum_direct_hops 0
"""

# Arguments: the URL's beginning, the first number, how many there are, and "once" to ask for each
# in turn. Otherwise they are drawn by chance, beforehand, so that wrk has little to do.
SCRIPT = """
local requests, next_one, answered = {}, 0, 0
function init(arguments)
    prefix, first, count = arguments[1], tonumber(arguments[2]), tonumber(arguments[3])
    host = {Host = prefix:match("//([^/]+)")}
    if arguments[4] == "once" then
        next_one = -1 -- wrk tries one before it starts
        request = function()
            next_one = next_one + 1
            return wrk.format("GET", prefix .. first + math.max(next_one - 1, 0) % count, host)
        end
        response = function(status)
            answered = answered + 1
            if answered >= count then report(); end
        end
        return
    end
    if count == 1 then
        wrk.path, wrk.headers, request = prefix .. first, host, nil
    end
    for i = 1, math.min(count, 200000) do
        requests[i] = wrk.format("GET", prefix .. first + math.random(count) - 1, host)
    end
end
function report()
    wrk.thread:stop()
    local ffi = require("ffi")
    ffi.cdef("int kill(int, int); int getpid(void);")
    ffi.C.kill(ffi.C.getpid(), 2)
end
function request()
    next_one = next_one % #requests + 1
    return requests[next_one]
end
function done(summary, latency)
    local errors = summary.errors
    print("result", summary.requests, summary.duration, latency:percentile(50),
          latency:percentile(99), errors.connect + errors.read + errors.write + errors.status)
end
"""


@dataclass
class Load:
    rate: float  # Requests a second.
    median: float  # Milliseconds.
    p99: float


@dataclass
class Proxy:
    name: str
    host: Desktop
    pid: int
    agent: Any = None

    def pin(self) -> None:
        for thread in Path(f"/proc/{self.pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), {PROXY_CORE})

    def settle(self) -> None:
        if self.agent:
            self.agent.wait_stored(0)

    def memory(self, kind: str = "Pss") -> float:
        """Megabytes."""
        text = Path(f"/proc/{self.pid}/smaps_rollup").read_text()
        return int(text.split(f"\n{kind}:")[1].split()[0]) * 1024 / 1e6

    def wake_ups(self) -> int:
        return sum(int(status.read_text().split("\nvoluntary_ctxt_switches:")[1].split()[0])
                   for status in Path(f"/proc/{self.pid}/task").glob("*/status"))


class Rig:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self._script = lab.workspace.path / "load.lua"
        self._script.write_text(SCRIPT)
        self._files = self._start_nginx(lab.internet, NGINX_ORIGIN, ORIGIN_PORT)[1]
        self.publish("small", SMALL)

    @classmethod
    @contextlib.contextmanager
    def open(cls, rate: int | None = None, delay: float = 0) -> Iterator["Rig"]:
        with Lab(rate=rate, delay=delay) as lab:
            yield cls(lab)

    def publish(self, name: str, size: int) -> None:
        block = Body(min(size, MIB), name).read()
        with (self._files / name).open("wb") as file:
            for _ in range(size // len(block)):
                file.write(block)
        os.utime(self._files / name, (0, 1_000_000_000))

    def _start_nginx(self, host: Host, body: str, port: int) -> tuple[Daemon, Path]:
        home = self.lab.workspace.directory("nginx")
        settings = home / "nginx.conf"
        settings.write_text(NGINX.format(home=home,
                                         body=body.format(home=home, port=port, origin=ORIGIN)))
        daemon = Daemon(host, ["nginx", "-e", "stderr", "-c", settings], home / "log", "getrlimit")
        daemon.start()
        return daemon, home

    def nginx(self) -> Proxy:
        desktop = self.lab.desktop()
        return Proxy("nginx", desktop, self._start_nginx(desktop, NGINX_CACHE, PROXY_PORT)[0].pid)

    def squid(self, memory: int, disk: int = 0, desktop: Desktop | None = None,
              sibling: Desktop | None = None) -> Proxy:
        """Sizes are megabytes."""
        desktop = desktop or self.lab.desktop()
        text = SQUID.format(port=PROXY_PORT) + f"""
            visible_hostname {desktop.name}
            cache_mem {memory} MB
            maximum_object_size_in_memory {memory} MB\n"""
        if disk:
            store = self.lab.workspace.directory("squid")
            store.chmod(0o777)
            text += f"cache_dir ufs {store} {disk} 16 16\n"
        if sibling:
            text += SQUID_SIBLINGS + f"cache_peer {sibling.address} sibling {PROXY_PORT} 3130\n"
        settings = desktop.directory / "squid.conf"
        settings.write_text(text)
        command: list[str | Path] = ["squid", "-N", "-n", desktop.name, "-f", settings]
        if disk:
            desktop.run([*command, "-z"])
        daemon = Daemon(desktop, [*command, "-d", "1"], desktop.directory / "squid.log",
                        "Accepting HTTP Socket")
        daemon.start()
        if disk:
            wait_until(lambda: "Completed Validation" in daemon.log, "Squid to read its store")
        return Proxy("squid", desktop, daemon.pid)

    def nearcache(self, desktop: Desktop | None = None, **settings: Any) -> Proxy:
        desktop = desktop or self.lab.desktop()
        agent = desktop.agent(**settings)
        return Proxy("nearcache", desktop, agent.pid, agent)

    def load(self, target: Proxy | Desktop, name: str, count: int = 1, *, first: int = 0,
             connections: int = 32, seconds: int | None = None) -> Load:
        """Ask for `count` objects: by chance for so many `seconds`, or else each of them once."""
        host, door = ((target.host, f"http://127.0.0.1:{PROXY_PORT}") if isinstance(target, Proxy)
                      else (target, ORIGIN))
        output = host.run(
            ["taskset", "-c", str(LOAD_CORE), "wrk", "-t1", f"-c{connections}", "--timeout", "60s",
             f"-d{seconds or 3600}s", "-s", self._script, door, "--", f"{ORIGIN}/{name}/",
             str(first), str(count), "drawn" if seconds else "once"], timeout=3700).stdout
        requests, duration, median, p99, errors = map(float, output.split("result")[1].split())
        if errors:
            raise AssertionError(f"{errors:.0f} of {requests:.0f} requests failed:\n{output}")
        return Load(requests * 1e6 / duration, median / 1000, p99 / 1000)

    def speed(self, target: Proxy | Desktop, url: str, options: Sequence[str] = ()) -> float:
        """Megabytes a second of one download, which curl throws away."""
        host, proxy = ((target.host, f"http://127.0.0.1:{PROXY_PORT}") if isinstance(target, Proxy)
                       else (target, ""))
        result: subprocess.CompletedProcess = host.run(
            ["curl", "--silent", "--fail", "--proxy", proxy, "--output", "/dev/null",
             "--write-out", "%{speed_download}", *options, url])
        return float(re.sub(r"[^\d.]", "", result.stdout)) / 1e6
