"""Two linked desktops behind an uplink that is slower to answer than the LAN."""

import pytest

ROUND_TRIP = 0.06


@pytest.fixture
def lab(make_lab):
    return make_lab(delay=ROUND_TRIP)


@pytest.fixture
def pair(lab):
    return lab.agents(2)


@pytest.fixture
def uplink_cost(lab):
    """Calls an action, lets the stores catch up, and returns the bytes that crossed the uplink."""
    def measure(action, *arguments):
        before = lab.uplink.bytes
        action(*arguments)
        for agent in lab.all_agents:
            agent.wait_stored(0)
        return lab.uplink.bytes - before

    return measure
