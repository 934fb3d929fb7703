"""Pages of small objects, and neighbours on Wi-Fi, for which no fixed wait would be right."""

import time

import pytest

from lab import MBIT, MIB, Agent, Desktop, Exchange
from lab.page import Page
from lab.room import assert_intact, desktop_of, hold

pytestmark = pytest.mark.alone
UPLINK = 8 * MBIT


def through(*agents: Agent) -> list[tuple[Desktop, str]]:
    return [(desktop_of(agent), agent.proxy) for agent in agents]


@pytest.mark.parametrize("count, origin_ms, lan_ms, ending", [
    (4, 0, 0, ""), (4, 40, 0, ""), (4, 100, 5, ".png"), (8, 40, 0, ".png")])
def test_desktops_that_open_a_page_together_pull_it_once(make_lab, count, origin_ms, lan_ms,
                                                         ending):
    lab = make_lab(rate=UPLINK, delay=origin_ms / 1000)
    page = Page(lab.origin, ending=ending)
    page.load(*through(*lab.agents(count, delay=lan_ms / 1000)))
    assert lab.uplink.bytes <= 1.2 * page.size


@pytest.mark.parametrize("origin_ms, lan_ms", [(0, 30), (40, 30), (40, 5), (300, 80)])
def test_a_page_comes_from_a_distant_neighbour(make_lab, origin_ms, lan_ms):
    lab = make_lab(rate=UPLINK, delay=origin_ms / 1000)
    desktops = lab.desktops(2)
    desktops[0].add_delay(lan_ms / 1000)
    holder = desktops[0].agent()
    asker = desktops[1].agent(peer=desktops[0].address)
    asker.wait_for_peers(1)
    page = Page(lab.origin)
    page.load(*through(holder))
    holder.wait_stored(len(page.objects))
    before = lab.uplink.bytes
    page.load(*through(asker))
    assert lab.uplink.bytes - before <= 0.05 * page.size


def test_a_large_file_comes_from_a_neighbour_30_ms_away_and_not_from_a_good_uplink(make_lab):
    lab = make_lab(rate=40 * MBIT, delay=0.02)
    holder, asker = lab.agents(2, rate=100 * MBIT, delay=0.03)
    file = lab.origin.add("/file", 20 * MIB)
    hold(file, holder)
    before = lab.uplink.bytes
    assert_intact(file, asker.get(file.url))
    assert lab.uplink.bytes - before <= 0.05 * file.size


def test_nobody_waits_for_a_neighbours_answer_to_an_uncacheable_page(lab):
    """The origin thinks for a second. Whoever has not asked by then has waited for a neighbour."""
    agents = lab.agents(4)
    page = Page(lab.origin, count=24, cache_control="no-store")
    askers_at_first_answer = {}

    def answer(exchange: Exchange) -> None:
        path = exchange.record.path
        time.sleep(1)
        askers_at_first_answer.setdefault(path, len(lab.origin.requests_for(path)))
        exchange.serve(page.objects[int(path.rpartition("/")[2])])

    for index in range(len(page.objects)):
        lab.origin.handle(f"/page/{index}", answer)
    page.load(*through(*agents))
    assert list(askers_at_first_answer.values()) == [len(agents)] * len(page.objects)
