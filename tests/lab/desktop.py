"""One desktop on the lab's LAN."""

import contextlib
import enum
from pathlib import Path
from typing import Any, Iterator

from . import addresses
from .agent import Agent
from .daemon import Daemon
from .download import Download, Response
from .machine import Machine
from .uplink import shaper, start_delay_line

PEER_PORT = 3144

AVAHI_SETTINGS = """\
[server]
use-ipv4=yes
use-ipv6=yes
[wide-area]
enable-wide-area=no
[publish]
publish-hinfo=no
publish-workstation=no
"""


class Addressing(enum.Flag):
    LINK_LOCAL = 1  # IPv6 link-local alone: the desktop reaches its neighbours, not the origin.
    IPV4 = 2
    IPV6 = 4
    DUAL = IPV4 | IPV6


class Desktop(Machine):
    def __init__(self, number: int, switch: Machine, directory: Path,
                 addressing: Addressing, subnet: int = 0) -> None:
        super().__init__(f"desk{number}", switch)
        self.directory = directory
        self.subnet = subnet
        self.address = addresses.desktop(number, subnet)
        self.address6 = addresses.desktop6(number, subnet)
        self._bridge = addresses.bridge(subnet)
        self.agents: list[Agent] = []
        self._switch = switch
        self._plug_in(addressing)
        self._use_lab_names(addressing)
        (directory / "avahi.conf").write_text(AVAHI_SETTINGS)
        self.dbus = Daemon(self, ["dbus-daemon", "--system", "--nofork", "--nopidfile",
                                  "--nosyslog", "--print-address"], directory / "dbus.log", "guid=")
        self.avahi = Daemon(self, ["avahi-daemon", "--no-chroot", "--no-rlimits", "--no-drop-root",
                                   "--file", directory / "avahi.conf"],
                            directory / "avahi.log", "Server startup complete")

    def _plug_in(self, addressing: Addressing) -> None:
        # Process 1 is the switch.
        steps = [f"link add eth0 type veth peer name {self.name} netns 1", "link set eth0 up"]
        if Addressing.IPV4 in addressing:
            steps += [f"address add {self.address}/{addresses.LAN_PREFIX} broadcast + dev eth0",
                      f"route add default via {addresses.gateway(self.subnet)}"]
        if Addressing.IPV6 in addressing:
            steps += [f"address add {self.address6}/64 dev eth0",
                      f"route add ::/0 via {addresses.gateway6(self.subnet)}"]
        if addressing == Addressing.IPV4:
            self.shell("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        self.run(["ip", "-batch", "-"], input="\n".join(steps))
        self._switch.run(["ip", "-batch", "-"], input=f"link set {self.name} addrgenmode none\n"
                         f"link set {self.name} master {self._bridge} up")

    def _use_lab_names(self, addressing: Addressing) -> None:
        gateway = addresses.gateway if Addressing.IPV4 in addressing else addresses.gateway6
        server = gateway(self.subnet)
        files = {"resolv.conf": f"nameserver {server}\n",
                 "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files dns\n",
                 "hosts": f"127.0.0.1 localhost\n::1 localhost\n127.0.1.1 {self.name}\n"}
        for name, text in files.items():
            (self.directory / name).write_text(text)
        # resolv.conf is often a link into /run, which is empty here.
        self.shell(f"""
            mkdir /run/dbus
            for name in {" ".join(files)}; do
                target=$(readlink -m /etc/$name)
                case $target in /run/*) install -D /dev/null "$target" ;; esac
                mount --no-mtab --bind {self.directory}/$name "$target"
            done""")

    def search_domain(self, domain: str) -> None:
        with (self.directory / "resolv.conf").open("a") as settings:
            settings.write(f"search {domain}\n")

    def start_avahi(self) -> None:
        """Start the system bus and Avahi. `dbus` and `avahi` can also be driven one by one."""
        self.dbus.start()
        self.avahi.start()

    def limit_rate(self, bits_per_second: int) -> None:
        """Slow the desktop's LAN link, in both directions."""
        self.run(shaper("eth0", bits_per_second))
        self._switch.run(shaper(self.name, bits_per_second))

    def add_delay(self, round_trip: float) -> None:
        """Put the desktop so many seconds farther from all others, and from the origin. Once only.

        Its cable moves to a bridge of its own, which a delay line joins to the LAN.
        """
        near, far, bridge = (f"{self.name}-{part}" for part in ("near", "far", "bridge"))
        start_delay_line(self._switch, self.directory, "tap", round_trip, near, far)
        steps = [f"link add {bridge} type bridge mcast_snooping 0",
                 *(f"link set {name} addrgenmode none" for name in (near, far, bridge)),
                 f"link set {bridge} up",
                 f"link set {far} master {self._bridge} up",
                 f"link set {near} master {bridge} up",
                 f"link set {self.name} master {bridge}"]
        self._switch.run(["ip", "-batch", "-"], input="\n".join(steps))
        self._bridge = bridge

    def unplug(self) -> None:
        """Lose every packet from now on, with no sign of it to either side."""
        self._switch.run(["ip", "link", "set", self.name, "nomaster"])

    def replug(self) -> None:
        self._switch.run(["ip", "link", "set", self.name, "master", self._bridge])

    @contextlib.contextmanager
    def link_down(self) -> Iterator[None]:
        """Take eth0 down for a `with` block, as a change of Wi-Fi does. It returns with IPv4."""
        self.shell("ip link set eth0 down")
        yield
        self.shell(f"ip link set eth0 up; ip route replace default via {addresses.GATEWAY}")

    def agent(self, *arguments: str, start: bool = True, **settings: Any) -> Agent:
        """Add an agent, which the lab stops and checks when it closes."""
        home = self.directory / f"{self.name}-{len(self.agents) + 1}"
        agent = Agent(home, *arguments, host=self, **settings)
        self.agents.append(agent)
        return agent.start() if start else agent

    def download(self, url: str, **options: Any) -> Download:
        """Start a download that goes past any agent."""
        return Download(self, url, **options)

    def get(self, url: str, **options: Any) -> Response:
        return self.download(url, **options).wait()

    def accepted_links(self, port: int = PEER_PORT) -> list[str]:
        """The far ends of the open connections that were made to `port`."""
        table = self.run(["ss", "-Htn", "state", "established", f"sport = :{port}"]).stdout
        return [line.split()[3] for line in table.splitlines()]
