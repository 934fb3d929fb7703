"""A temporary directory that goes away even when its owner is killed."""

import shutil
import subprocess
import tempfile
from pathlib import Path

# The pause lets processes that die with the owner stop writing first.
JANITOR = 'read -r tidy || { sleep 1; rm -rf -- "$0"; }'


class Workspace:
    """Its path is short, because control sockets inside it must fit in 108 bytes."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="nearcache-", dir="/tmp"))
        self.path.chmod(0o755)  # Squid and apt give up root.
        self._janitor = subprocess.Popen(
            ["sh", "-c", JANITOR, self.path], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL, start_new_session=True)

    def directory(self, name: str) -> Path:
        """Make a new, empty directory whose name starts with `name`."""
        path = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=self.path))
        path.chmod(0o755)
        return path

    def close(self) -> None:
        shutil.rmtree(self.path)
        self._janitor.communicate(b"\n")

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
