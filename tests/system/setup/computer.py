"""A lab desktop with a private /etc, a user who is logged in, and her browser."""

import itertools
import json
import subprocess
from typing import Any

from lab import Agent, Lab
from lab.account import Account
from lab.agent import SANITIZER_REPORT, binary
from lab.daemon import Daemon
from system.clients.browser import FLAGS

UID = 4321
BUS = f"unix:path=/run/user/{UID}/bus"
AGENT = "127.0.0.1:3143"
SCRIPT = f"http://{AGENT}/proxy.pac"
SCHEMA = "org.gnome.system.proxy"
KIOSLAVERC = ".config/kioslaverc"
CHROMIUM_POLICIES = "/etc/chromium/policies/managed"
FIREFOX_POLICY = "/etc/firefox/policies/policies.json"

PREPARE = f"""
mkdir -p /run/layer/upper /run/layer/work /run/root /run/bin
mount --no-mtab -t overlay overlay /etc \\
    -o lowerdir=/etc,upperdir=/run/layer/upper,workdir=/run/layer/work
for name in resolv.conf nsswitch.conf hosts; do cp --remove-destination $files/$name /etc; done
rm -rf /etc/firefox /etc/chromium/policies /etc/nearcache /etc/xdg/kioslaverc /etc/dconf/profile
printf '%s\\n' root:x:0:0::/run/root:/bin/sh "ada:x:{UID}:{UID}::$home:/bin/sh" > /etc/passwd
install -d -m 700 -o {UID} -g {UID} /run/user/{UID} "$home" "$home/.config"
"""


class Computer:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.desktop = lab.desktop()
        self.scratch = lab.workspace.directory("scratch")
        self.home = lab.workspace.directory("ada") / "home"
        self.desktop.shell(f"files={self.desktop.directory} home='{self.home}'\n{PREPARE}")
        self.user = Account(self.desktop, UID, HOME=self.home, XDG_RUNTIME_DIR=f"/run/user/{UID}",
                            XDG_CURRENT_DESKTOP="GNOME", LANG="C.UTF-8",
                            DBUS_SESSION_BUS_ADDRESS=BUS)
        self.sudo = Account(self.desktop, 0, HOME="/run/root", SUDO_USER="ada")
        self.root = Account(self.desktop, 0, HOME="/run/root")
        self.session = Daemon(self.user, ["dbus-daemon", "--session", "--nofork", "--print-address",
                                          f"--address={BUS}"],
                              self.scratch / "bus.log", "guid=")
        self.session.start()
        self.agent = Agent(lab.workspace.directory("agent"), host=self.user, discovery=False)
        self.desktop.run(["chown", "-R", str(UID), self.agent.home])
        del self.agent.env["XDG_RUNTIME_DIR"]
        self.desktop.agents.append(self.agent)
        self.agent.start()

    def log_out(self) -> None:
        self.session.stop()
        del self.user.env["DBUS_SESSION_BUS_ADDRESS"]
        self.desktop.shell(f"rm -f /run/user/{UID}/bus")

    def use_desktop(self, name: str) -> None:
        self.user.env |= {"XDG_CURRENT_DESKTOP": name, "KDE_SESSION_VERSION": "5"}

    def nearcache(self, *words: str, account: Account | None = None, code: int = 0,
                  **env: str) -> str:
        """Returns all that the command prints."""
        result = (account or self.user).run([binary(), *words], check=False, env=env)
        output = result.stdout + result.stderr
        assert not SANITIZER_REPORT.search(output), output
        assert result.returncode == code, output
        return output

    def parent(self) -> str | None:
        return self.agent.status()["parent_proxy"]

    def choose(self, settings: str) -> None:
        """Loads lines in dconf's form below /system/proxy/."""
        self.user.run(["dconf", "load", "/system/proxy/"], input=f"[/]\n{settings}\n")

    def chosen(self) -> str:
        """The keys that are set in the user's own database."""
        profile = self.scratch / "profile"
        profile.write_text("user-db:user\n")
        return self.user.run(["dconf", "dump", "/"], env={"DCONF_PROFILE": str(profile)}).stdout

    def gnome(self, key: str) -> str:
        return self.user.run(["gsettings", "get", SCHEMA, key]).stdout.strip("'\n")

    def kde(self, key: str) -> str:
        return self.user.run(["kreadconfig5", "--file", "kioslaverc", "--group", "Proxy Settings",
                              "--key", key]).stdout.strip()

    def read(self, path: str) -> str:
        return self.desktop.run(["cat", self.home / path]).stdout

    def write(self, path: str, content: str | bytes, mode: str = "644") -> None:
        """A relative path is in the user's home."""
        file = self.scratch / "file"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        account = self.root if path.startswith("/") else self.user
        account.run(["install", "-D", "-m", mode, file, self.home / path])

    def snapshot(self) -> list[str]:
        """The user's settings, and the names, modes, owners and contents of files."""
        return self.chosen().splitlines() + sorted(self.desktop.shell(rf"""
            cd /etc
            find $(ls -d chromium* firefox nearcache) /run/root '{self.home}' \
                \( -name dconf -o -name .pki \) -prune -o -printf '%p %m %U %l\n' \
                -type f -exec sha256sum {{}} +""").splitlines())


class Chromium:
    """Stays open, and is given no proxy: it has only what it finds on the desktop."""

    def __init__(self, computer: Computer) -> None:
        self._origin = computer.lab.origin
        self._numbers = itertools.count(1)
        self._process = computer.user.spawn(
            ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *FLAGS,
             f"--user-data-dir={computer.home}/browser{len(self._origin.requests)}",
             "--remote-debugging-pipe"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        tab = self._call("Target.createTarget", url="about:blank")
        self._tab = self._call("Target.attachToTarget", flatten=True, **tab)

    def _call(self, method: str, tab: dict[str, str] | None = None, **params: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        number = next(self._numbers)
        request = {"id": number, "method": method, "params": params} | (tab or {})
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while True:
            message = bytearray()
            while (byte := self._process.stdout.read(1)) != b"\0":
                assert byte, "Chromium has ended"
                message += byte
            if (answer := json.loads(message)).get("id") == number:
                return answer["result"]

    def route(self) -> str:
        """Opens a new page: "agent" or "direct" if the origin was asked, else what went wrong."""
        page = self._origin.add(f"/{next(self._numbers)}", "a page", content_type="text/html")
        result = self._call("Page.navigate", self._tab, url=page.url)
        if not page.requests:
            return result.get("errorText", "refused")
        return "direct" if came_directly(page.requests[0]) else "agent"

    def close(self) -> None:
        assert self._process.stdout
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()


def came_directly(request: Any) -> bool:
    return "nearcache" not in request.headers.get("Via", "")


def notes(output: str) -> str:
    return "\n".join(line for line in output.splitlines() if line.startswith("Note:"))
