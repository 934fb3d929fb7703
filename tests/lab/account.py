"""One user of a lab machine."""

import subprocess
from pathlib import Path
from typing import Any, Callable, Mapping

from .host import Command, Host, T

PATH = "/usr/bin:/bin:/usr/sbin:/sbin"


class Account(Host):
    """Runs programs as that user, with no variables but those given."""

    isolated = True

    def __init__(self, machine: Host, uid: int, **env: str | Path) -> None:
        self.name, self._machine, self._uid = machine.name, machine, uid
        self.env = {"PATH": PATH} | env

    def call(self, function: Callable[[], T]) -> T:
        return self._machine.call(function)

    def spawn(self, command: Command, env: Mapping[str, str] | None = None,
              **options: Any) -> subprocess.Popen:
        variables = [f"{name}={value}" for name, value in (self.env | dict(env or {})).items()]
        return self._machine.spawn(
            ["env", "-i", *variables, "/usr/bin/setpriv", f"--reuid={self._uid}",
             f"--regid={self._uid}", "--clear-groups", *command], **{"cwd": "/"} | options)
