"""Waiting on conditions, and on several things at once."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, Iterable, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Only a failing test waits this long, so it is sized for a busy machine and a sanitised agent.
PATIENCE = 30.0


def wait_until(condition: Callable[[], T], what: str, timeout: float = PATIENCE) -> T:
    """Return the first true value of `condition`; `what` completes "waiting for ..."."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up after {timeout:g} s waiting for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def in_parallel(action: Callable[[T], R], items: Iterable[T], width: int = 8) -> list[R]:
    """Apply `action` to every item, even if some fail, and raise the first failure."""
    with ThreadPoolExecutor(width) as pool:
        futures = [pool.submit(action, item) for item in items]
    return [future.result() for future in futures]
