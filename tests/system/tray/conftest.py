import contextlib

import pytest

from system.tray.session import Session


@pytest.fixture
def log_in(lab):
    """Starts a session, with the tray, for an agent's user."""
    with contextlib.ExitStack() as sessions:
        def start(agent):
            return sessions.enter_context(contextlib.closing(Session(agent))).start_tray()

        yield start
