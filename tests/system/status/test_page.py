"""The status page, in Chromium."""

from lab import MIB
from lab.room import hold
from system.status.tab import Tab

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_page_follows_the_agent_and_keeps_a_peers_name_as_text(lab):
    here, there = lab.desktops(2)
    agent = here.agent()
    with Tab(here, lab.workspace.directory("profile")) as tab:
        tab.show(agent.proxy)
        tab.wait_for("#state", "No peers")
        peer = there.agent(peer=here.address, name=MARKUP)
        tab.wait_for("#peers", MARKUP)
        assert tab.value("document.images.length") == 0

        shared, alone = lab.origin.add("/secret-one", 3 * MIB), lab.origin.add("/secret-two", MIB)
        hold(shared, peer)
        agent.get(shared.url, headers={"Cache-Control": "only-if-cached"})
        agent.get(alone.url)
        tab.wait_for("#saved-share", "75%")
        assert tab.text("#saved-today") == "3.0 MiB"
        assert tab.text("#missed").split("\n") == ["Nobody here had it yet", "1.0 MiB"]
        tallest = "Math.max(...[...document.querySelectorAll('#chart .peer')].map(bar => " \
                  "bar.offsetHeight))"
        assert tab.value(tallest) > 100
        tab.value("document.querySelector('[value=days]').click()")
        tab.wait_for("#saved-share-label", "30 days")
        page = tab.value("document.documentElement.outerHTML")
        assert "secret" not in page and "origin.test" not in page

        light = tab.value("getComputedStyle(document.body).backgroundColor")
        tab.show(agent.proxy, width=340, scheme="dark")
        tab.wait_for("#peers", MARKUP)
        assert tab.value("document.documentElement.scrollWidth") <= 340
        assert tab.value("getComputedStyle(document.body).backgroundColor") != light
        assert tab.complaints == []

        agent.stop()
        tab.wait_for("#state", "not running")
        agent.start()
        tab.wait_for("#state", "peer")
        assert tab.text("#saved-total") == "3.0 MiB"
