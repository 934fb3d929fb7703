"""A fresh Debian system in a directory, and lab desktops that run from copies of it."""

import json
import shlex
import signal
import socket
import subprocess
from pathlib import Path

from lab import Desktop, Download, Response, wait_until
from lab.daemon import Daemon
from lab.machine import Machine
from lab.waiting import PATIENCE

PROXY = "http://127.0.0.1:3143"
CLEAN_ENVIRONMENT = ["env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", "HOME=/root",
                     "LC_ALL=C.UTF-8", "DEBIAN_FRONTEND=noninteractive"]
DIRECTORIES = {"Runtime": "/run", "State": "/var/lib", "Cache": "/var/cache",
               "Configuration": "/etc"}


def output_of(*command: str | Path, **options) -> str:
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                            timeout=900, **options)
    assert result.returncode == 0, f"{command}:\n{result.stdout}{result.stderr}"
    return result.stdout


def bootstrap(root: Path) -> None:
    """Install a minimal system from the distribution's sources among this machine's own."""
    release = dict(line.split("=", 1) for line in shlex.split(Path("/etc/os-release").read_text()))
    suite = release["VERSION_CODENAME"]
    sources = output_of("apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) main",
                        f"Origin: {release['ID'].title()}", "Component: main",
                        "Created-By: Packages").splitlines()
    sources = [line for line in dict.fromkeys(sources) if suite in line]
    assert sources, f"apt has no list for {suite}: run apt-get update"
    proxies = [f"--aptopt={line}" for line in
               output_of("apt-config", "dump", "--no-empty", "Acquire").splitlines()
               if "::proxy" in line.lower() and "detect" not in line.lower()]
    output_of("unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc",
              "mmdebstrap", "--variant=apt", "--skip=cleanup/apt/lists",
              "--dpkgopt=force-unsafe-io", *proxies, suite, root, *sources)
    (root / "etc/apt/apt.conf.d/99mmdebstrap").unlink(missing_ok=True)
    policy = root / "usr/sbin/policy-rc.d"  # Packages start no services.
    policy.write_text("#!/bin/sh\nexit 101\n")
    policy.chmod(0o755)


def install_dependencies(root: Path, package: Path) -> None:
    """This machine's apt downloads them, and the root's installs them with no network."""
    needs = ["--yes", "--no-install-recommends", "satisfy",
             output_of("dpkg-deb", "--field", package, "Depends").strip()]
    output_of("apt-get", f"-oDir={root}", f"-oDir::State::status={root}/var/lib/dpkg/status",
              "-oDir::Cache::pkgcache=pkgcache.bin", "-oDir::Cache::srcpkgcache=srcpkgcache.bin",
              "--download-only", *needs)
    machine = Machine("installer")
    try:
        machine.shell(f"mount --rbind /dev {root}/dev; mount -t proc proc {root}/proc")
        machine.run(["chroot", root, *CLEAN_ENVIRONMENT, "apt-get", "--no-download", *needs],
                    timeout=600)
    finally:
        machine.shut_down()


def service_section(unit: str) -> dict[str, str]:
    lines = unit.partition("[Service]")[2].partition("\n[")[0].splitlines()
    return dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))


class System:
    """A desktop's own copy of the root, which exists only in that desktop's mount namespace."""

    ROOT = "/run/root"

    def __init__(self, desktop: Desktop, base: Path, packages: Path) -> None:
        """The directory `packages` appears as /mnt."""
        self.desktop = desktop
        self._service: Daemon | None = None
        desktop.shell(f"""
            cd /run
            mkdir root changes work
            mount -t overlay -o lowerdir={base},upperdir=changes,workdir=work root root
            mount --rbind /dev root/dev
            mount -t proc proc root/proc
            mount -t tmpfs -o mode=755 run root/run
            mount --bind -o ro {packages} root/mnt
            mkdir root/run/dbus
            rm -f root/etc/resolv.conf
            cp /etc/resolv.conf /etc/hosts root/etc""")

    def _inside(self, *command: str) -> list[str]:
        return ["chroot", self.ROOT, *CLEAN_ENVIRONMENT, *command]

    def shell(self, script: str, **options) -> str:
        return self.desktop.run(self._inside("sh", "-ec", script), **options).stdout

    def write(self, path: str, text: str) -> None:
        self.shell(f"mkdir -p $(dirname {path}); cat > {path}", input=text)

    def _daemon(self, name: str, ready: str, *command: str) -> Daemon:
        daemon = Daemon(self.desktop, self._inside(*command),
                        self.desktop.directory / f"root-{name}.log", ready)
        daemon.start()
        return daemon

    def start_avahi(self) -> None:
        self._daemon("dbus", "guid=", "dbus-daemon", "--system", "--nofork", "--nopidfile",
                     "--nosyslog", "--print-address")
        self._daemon("avahi", "Server startup complete", "avahi-daemon", "--no-rlimits")

    def start_service(self) -> None:
        """Do as systemd does with the enabled unit, but for the sandbox, and wait for READY."""
        unit = service_section(
            self.shell("cat /etc/systemd/system/multi-user.target.wants/nearcache.service"))
        variables = ["NOTIFY_SOCKET=@notify"]
        for kind, parent in DIRECTORIES.items():
            path = f"{parent}/{unit[f'{kind}Directory']}"
            owner = "" if kind == "Configuration" else f"-o {unit['User']} -g {unit['Group']}"
            self.shell(f"install -d -m {unit.get(f'{kind}DirectoryMode', '755')} {owner} {path}")
            variables.append(f"{kind.upper()}_DIRECTORY={path}")
        with self.desktop.call(lambda: socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as notify:
            notify.bind("\0notify")
            notify.settimeout(PATIENCE)
            self._service = self._daemon(
                "nearcache", "proxy listening", *variables, "setpriv", "--reuid", unit["User"],
                "--regid", unit["Group"], "--init-groups", "--no-new-privs", "--bounding-set=-all",
                "sh", "-c", f"umask {unit['UMask']}; exec {unit['ExecStart']}")
            assert b"READY=1" in notify.recv(4096)

    @property
    def service(self) -> Daemon:
        assert self._service
        return self._service

    def stop_service(self, how: signal.Signals = signal.SIGTERM) -> None:
        self.service.stop(how)

    def status(self) -> dict:
        return json.loads(self.shell("nearcache status --json"))

    def get(self, url: str) -> Response:
        return Download(self.desktop, url, proxy=PROXY).wait()

    def wait_stored(self) -> None:
        def stored() -> bool:
            store = self.status()["store"]
            return store["objects"] > 0 and store["pending_writes"] == 0

        wait_until(stored, "the service to store the file")

    def files(self) -> set[str]:
        """Every path, and the checksums of settings, less what the system's own tools keep."""
        listing = self.shell(r"""
            find / /run -xdev \( -path /var/lib/dpkg -o -path /var/log -o -path /var/cache/apt \
                -o -name .pwd.lock -o -path '/etc/*-' \) -prune -o -print \
                \( -path '/etc/*' -o -path '/home/*' \) -type f -exec md5sum {} +""")
        return set(listing.splitlines())
