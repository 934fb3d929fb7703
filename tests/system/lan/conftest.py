import pytest


@pytest.fixture
def pair(lab):
    """A holder, and an asker that can get nothing but what the holder gives it."""
    holder, asker = lab.agents(2)
    asker.command("anonymous", "on")
    return holder, asker
