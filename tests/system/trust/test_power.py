"""On battery or a metered link an agent takes from its peers, but gives nothing."""

from typing import NamedTuple

import pytest

from lab import wait_for_mesh, wait_until
from lab.services import Service, start_bus
from system.trust.steps import assert_from_origin, assert_shares, new_file_on


class Cost(NamedTuple):
    word: str
    service: str
    fact: str
    dear: str
    free: str


BATTERY = Cost("battery", "org.freedesktop.UPower", "OnBattery", "boolean:true", "boolean:false")
# NetworkManager's 1 and 2 are yes and no; 3 and 4 are its guesses.
METERED = Cost("metered", "org.freedesktop.NetworkManager", "Metered", "uint32:1", "uint32:4")
each_cost = pytest.mark.parametrize("cost", [BATTERY, METERED], ids=lambda cost: cost.word)


@pytest.fixture
def laptop(lab):
    desktop = lab.desktop()
    start_bus(desktop)
    return desktop


def start_pair(lab, laptop, **settings):
    agents = laptop.agent(**settings), lab.desktop().agent("--peer", laptop.address)
    wait_for_mesh(agents)
    return agents


def wait_for_uploading(agent, allowed):
    wait_until(lambda: agent.status()["uploading"]["allowed"] is allowed,
               f"uploads to be {'allowed' if allowed else 'stopped'}")


@each_cost
def test_uploads_stop_while_they_are_dear_and_downloads_go_on(lab, laptop, cost):
    service = Service(laptop, cost.service, cost.fact, cost.dear)
    agent, other = start_pair(lab, laptop)
    wait_for_uploading(agent, False)
    assert cost.word in agent.status()["uploading"]["reason"]
    assert_from_origin(new_file_on(lab, agent), other)
    assert_shares(lab, other, agent)
    service.set(cost.free)
    wait_for_uploading(agent, True)
    assert_shares(lab, agent, other)
    service.set(cost.dear)
    wait_for_uploading(agent, False)


def test_a_service_that_starts_later_is_heard_and_so_is_its_guess(laptop):
    agent = laptop.agent()
    assert agent.status()["uploading"]["allowed"] is True
    Service(laptop, METERED.service, METERED.fact, "uint32:3")
    wait_for_uploading(agent, False)


@pytest.mark.parametrize("waived, other_cost", [(BATTERY, METERED), (METERED, BATTERY)],
                         ids=lambda cost: cost.word)
def test_a_setting_waives_its_own_cost_and_not_the_other(lab, laptop, waived, other_cost):
    Service(laptop, waived.service, waived.fact, waived.dear)
    service = Service(laptop, other_cost.service, other_cost.fact, other_cost.dear)
    agent, other = start_pair(lab, laptop, **{f"upload_on_{waived.word}": True})
    wait_for_uploading(agent, False)
    service.set(other_cost.free)
    wait_for_uploading(agent, True)
    assert_shares(lab, agent, other)
