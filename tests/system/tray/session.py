"""A desktop session on a lab machine: Xvfb, a session bus, Xfce's panel, dunst and the tray."""

import contextlib
import re
import subprocess
from pathlib import Path
from typing import Any, Iterator, NamedTuple

import dbus

from lab import Agent, wait_until
from lab.agent import SANITIZER_REPORT, binary
from lab.daemon import Daemon
from lab.waiting import PATIENCE

WATCHER = "org.kde.StatusNotifierWatcher"
NOTIFICATIONS = "org.freedesktop.Notifications"
PROPERTIES = "org.freedesktop.DBus.Properties"

# The bus starts nothing but the stores of settings, so a test decides when there are notifications.
BUS = """<busconfig><type>session</type><listen>unix:path={home}/bus</listen>
<servicedir>{home}/services</servicedir><policy context="default"><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""

PANEL = """<channel name="xfce4-panel" version="1.0">
<property name="configver" type="int" value="2"/>
<property name="panels" type="array"><value type="int" value="1"/>
<property name="panel-1" type="empty">
<property name="position" type="string" value="p=6;x=0;y=0"/>
<property name="position-locked" type="bool" value="true"/>
<property name="length" type="uint" value="100"/><property name="size" type="uint" value="28"/>
<property name="plugin-ids" type="array"><value type="int" value="1"/></property>
</property></property>
<property name="plugins" type="empty"><property name="plugin-1" type="string" value="systray"/>
</property></channel>"""
ICON_AT = (13, 14)


class Item(NamedTuple):
    label: str
    ticked: bool
    enabled: bool
    children: list["Item"]


def items_of(layout: Any) -> list[Item]:
    """The visible children of a dbusmenu node. A separator has no label."""
    return [Item("" if facts.get("type") == "separator" else str(facts.get("label", "")),
                 facts.get("toggle-state") == 1, bool(facts.get("enabled", True)), items_of(child))
            for child in layout[2] if (facts := child[1]).get("visible", True)]


class Session:
    """Its user is the agent's."""

    def __init__(self, agent: Agent, theme: str = "Adwaita") -> None:
        self.agent = agent
        self.host = agent.host
        self.home = home = agent.home
        self.tray: subprocess.Popen | None = None
        (home / "tray.log").touch()
        (home / "leaks").write_text("leak:libfontconfig\n")
        (home / "bus.conf").write_text(BUS.format(home=home))
        (home / "services").mkdir()
        for name in ("org.xfce.Xfconf.service", "ca.desrt.dconf.service"):
            (home / "services" / name).symlink_to(f"/usr/share/dbus-1/services/{name}")
        channels = home / "config" / "xfce4" / "xfconf" / "xfce-perchannel-xml"
        channels.mkdir(parents=True)
        (channels / "xfce4-panel.xml").write_text(PANEL)
        # The display's only socket is abstract, so it belongs to this machine's network alone.
        Daemon(self.host, ["Xvfb", ":7", "-displayfd", "1", "-nolisten", "unix", "-noreset",
                           "-screen", "0", "800x500x24"], home / "x.log", "7\n").start()
        self.env = agent.env | {
            "DISPLAY": ":7", "DBUS_SESSION_BUS_ADDRESS": f"unix:path={home}/bus",
            "GDK_BACKEND": "x11", "GTK_THEME": theme, "NO_AT_BRIDGE": "1",
            "XDG_CURRENT_DESKTOP": "GNOME", "XDG_DATA_HOME": f"{home}/.local/share",
            "LSAN_OPTIONS": f"suppressions={home}/leaks:print_suppressions=0"}
        self._start("dbus-daemon", f"--config-file={home}/bus.conf")
        self.bus = wait_until(self._connect, "the session bus")
        self._start("xfce4-panel", "--disable-wm-check", "--sm-client-disable")
        wait_until(lambda: self.bus.name_has_owner(WATCHER), "the panel")

    def _connect(self) -> Any:
        with contextlib.suppress(dbus.DBusException):
            return dbus.bus.BusConnection(self.env["DBUS_SESSION_BUS_ADDRESS"])

    def _start(self, *command: Any, log: str = "session.log") -> subprocess.Popen:
        with (self.home / log).open("ab") as file:
            return self.host.spawn(command, env=self.env, stdout=file, stderr=file)

    def run(self, *command: Any, check: bool = True) -> subprocess.CompletedProcess:
        return self.host.run([str(word) for word in command], env=self.env, check=check,
                             timeout=PATIENCE)

    @property
    def program(self) -> Path:
        return binary().parent / "tray" / "nearcache-tray"

    @property
    def log(self) -> str:
        return (self.home / "tray.log").read_text(errors="replace")

    def start_tray(self) -> "Session":
        self.tray = self._start(self.program, log="tray.log")
        wait_until(self.indicators, "the tray's icon")
        return self

    def stop_tray(self) -> None:
        """Fails unless its whole life was clean."""
        tray, self.tray = self.tray, None
        if tray:
            tray.terminate()
            assert tray.wait(PATIENCE) == 0, self.log
            wait_until(lambda: not self.indicators(), "the icon to go")
        assert not SANITIZER_REPORT.search(self.log) and "CRITICAL" not in self.log, self.log

    def close(self) -> None:
        try:
            self.stop_tray()
        finally:
            print(self.log)
            self.bus.close()

    def _get(self, name: str, path: str, interface: str, what: str) -> Any:
        return self.bus.call_blocking(name, path, PROPERTIES, "Get", "ss", (interface, what))

    def indicators(self) -> list[str]:
        return self._get(WATCHER, "/StatusNotifierWatcher", WATCHER,
                         "RegisteredStatusNotifierItems")

    def _fact(self, what: str) -> tuple[str, str]:
        name, _, path = self.indicators()[0].partition("/")
        return name, str(self._get(name, f"/{path}", "org.kde.StatusNotifierItem", what))

    def wait_for_icon(self, state: str) -> None:
        wait_until(lambda: self._fact("IconName")[1] == f"nearcache-{state}", f"the {state} icon")

    def menu(self) -> list[Item]:
        """What the tray gives the panel to draw."""
        return items_of(self.bus.call_blocking(*self._fact("Menu"), "com.canonical.dbusmenu",
                                               "GetLayout", "iias", (0, -1, []))[1])

    def wait_for_item(self, label: str, **facts: bool) -> Item:
        def find() -> Item | None:
            return next((item for item in self.menu() if item.label == label
                         and facts.items() <= item._asdict().items()), None)

        item = wait_until(find, f"{label!r} to be in the menu with {facts}")
        assert item
        return item

    def _windows(self, *search: str) -> Iterator[list[int]]:
        """The left, top, width and height of each."""
        found = self.run("xdotool", "search", "--onlyvisible", *search, "getwindowgeometry", "%@",
                         check=False).stdout
        for box in re.findall(r"Position: (-?\d+),(-?\d+).*\n *Geometry: (\d+)x(\d+)", found):
            yield [int(number) for number in box]

    def _open_menus(self) -> list[list[int]]:
        return [box for box in self._windows("--class", "wrapper") if box[3] > 100]

    def _click_at(self, x: float, y: float) -> None:
        self.run("xdotool", "mousemove", int(x), int(y), "click", 1)

    def open_menu(self) -> list[int]:
        """The panel ignores clicks until it has fetched the menu, and gives no sign of that."""
        def opens() -> Any:
            self._click_at(*ICON_AT)
            with contextlib.suppress(TimeoutError):
                return wait_until(self._open_menus, "the menu", 2)[0]

        return wait_until(opens, "the menu to open")

    def point_at(self, label: str) -> None:
        self.wait_for_item(label, enabled=True)
        left, top, width, height = self.open_menu()
        rows = [item.label for item in self.menu() if item.label]
        self.run("xdotool", "mousemove", left + width // 2,
                 int(top + height * (rows.index(label) + 0.5) / len(rows)))

    def click(self, label: str) -> None:
        """Open the menu in the panel and click an item, with the pointer."""
        self.point_at(label)
        self.run("xdotool", "click", 1)
        wait_until(lambda: not self._open_menus(), "the menu to close")

    def dialogs(self) -> list[list[int]]:
        return list(self._windows("--name", "^nearcache$"))

    def press(self, button: int, of: int = 1) -> None:
        """Wait for a dialog, and click one of its buttons, counted from 1."""
        left, top, width, height = wait_until(self.dialogs, "a dialog")[0]
        self._click_at(left + width * (button - 0.5) / of, top + height - 15)
        wait_until(lambda: not self.dialogs(), "the dialog to close")

    def start_notifications(self) -> None:
        self._start("stdbuf", "-oL", "dunst", "-print", log="dunst.log")
        wait_until(lambda: self.bus.name_has_owner(NOTIFICATIONS), "dunst")

    def notifications(self) -> list[str]:
        """The bodies of all that have been shown."""
        return re.findall(r"\tbody: '(.*)'", (self.home / "dunst.log").read_text())
