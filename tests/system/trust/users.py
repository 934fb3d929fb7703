"""The system's agent, and the users of the desktop that it runs on."""

import os
import shutil

from lab import Agent, Host
from lab.agent import binary

SERVICE, SEATED, OTHER = 61001, 61002, 61003
AS_SERVICE = {"RUNTIME_DIRECTORY": "/run/nearcache"}


class UsersDesktop(Host):
    """A desktop as one of its users, who may not be able to enter the build directory."""

    isolated = True

    def __init__(self, desktop, uid):
        self.name, self._desktop, self._uid = desktop.name, desktop, uid
        self._program = desktop.directory / "nearcache"
        if not self._program.exists():
            shutil.copy(binary(), self._program)

    def call(self, function):
        return self._desktop.call(function)

    def _popen(self, command, options):
        if command[0] == "curl":  # It reopens its standard error, which is root's.
            return self._desktop._popen(command, options)
        words = [self._program if word == binary() else word for word in command]
        return self._desktop._popen(["setpriv", f"--reuid={self._uid}", f"--regid={self._uid}",
                                     "--clear-groups", *words], options | {"cwd": "/"})


def account(lab, desktop, uid, **options):
    """An agent of this user. While it is not started, its commands go to the system's."""
    agent = Agent(lab.workspace.directory("home"), host=UsersDesktop(desktop, uid), **options)
    for path in (agent.home, *agent.home.iterdir()):
        os.chown(path, uid, uid)
    return agent
