"""A clock of one agent's own, by libfaketime."""

import glob
from pathlib import Path


class Clock:
    """Offsets are such as `+5h`. With `monotonic`, the agent's timers see them too."""

    def __init__(self, directory: Path, offset: str, monotonic: bool = False) -> None:
        self._file = directory / "offset"
        self.set(offset)
        self.env = {"LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
                    "FAKETIME_TIMESTAMP_FILE": str(self._file), "FAKETIME_NO_CACHE": "1",
                    "DONT_FAKE_MONOTONIC": "0" if monotonic else "1",
                    "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def set(self, offset: str) -> None:
        draft = self._file.with_name("draft")
        draft.write_text(offset)
        draft.rename(self._file)
