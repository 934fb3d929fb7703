"""Stand-ins for UPower and NetworkManager, on a desktop's own system bus."""

import sys

from .daemon import Daemon
from .desktop import Desktop
from .waiting import wait_until

# The usual policy lets a name be owned only if the real service is installed.
OPEN_BUS = """<busconfig>
  <type>system</type>
  <listen>unix:path=/run/dbus/system_bus_socket</listen>
  <limit name="reply_timeout">{}</limit>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


def start_bus(desktop: Desktop, patience: float = 25) -> None:
    """In place of `desktop.dbus`. A call fails if it has no answer within `patience` seconds."""
    settings = desktop.directory / "bus.conf"
    settings.write_text(OPEN_BUS.format(int(patience * 1000)))
    Daemon(desktop, ["dbus-daemon", f"--config-file={settings}", "--nofork", "--nosyslog",
                     "--print-address"], desktop.directory / "bus.log", "guid=").start()


class Service:
    """Has one property. Values are written as for dbus-send, such as "boolean:true"."""

    def __init__(self, desktop: Desktop, name: str, fact: str, value: str) -> None:
        self._desktop = desktop
        self._name = name
        self._fact = fact
        self._path = "/" + name.replace(".", "/")
        self.daemon = Daemon(desktop, [sys.executable, "-m", "dbusmock", "--system", name,
                                       self._path, name], desktop.directory / f"{name}.log", "")
        self.daemon.start()
        wait_until(lambda: f'"{name}"' in self._send("org.freedesktop.DBus", "/", "ListNames"),
                   f"{name} to start")
        self._put("Mock.AddProperty", value)
        self.set(value)

    def _send(self, name: str, path: str, method: str, *arguments: str) -> str:
        return self._desktop.run(["dbus-send", "--system", "--print-reply", f"--dest={name}", path,
                                  f"org.freedesktop.DBus.{method}", *arguments]).stdout

    def _put(self, method: str, value: str) -> None:
        self._send(self._name, self._path, method, f"string:{self._name}", f"string:{self._fact}",
                   f"variant:{value}")

    def set(self, value: str) -> None:
        self._put("Properties.Set", value)
