"""A disk on which one read is slow when the test says so, as when it has to spin up."""

from pathlib import Path

from .host import LOOPBACK


class SlowDisk:
    """Give `env` to an agent."""

    def __init__(self, directory: Path, seconds: float) -> None:
        library = directory / "slow_disk.so"
        LOOPBACK.run(["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_suffix(".c")])
        self._trigger = directory / "trigger"
        self.env = {"LD_PRELOAD": str(library), "ASAN_OPTIONS": "verify_asan_link_order=0",
                    "SLOW_DISK_TRIGGER": str(self._trigger),
                    "SLOW_DISK_MILLISECONDS": str(round(seconds * 1000))}

    def delay_next_read(self) -> None:
        self._trigger.touch()

    @property
    def has_delayed(self) -> bool:
        """Whether the read that was to be slow has begun."""
        return not self._trigger.exists()
