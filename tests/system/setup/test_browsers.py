"""Real browsers, which know of the agent through `nearcache setup` alone."""

import pytest

from lab import wait_until
from system.setup.computer import came_directly, notes

NO_PROXY = "net::ERR_PROXY_CONNECTION_FAILED"


def wait_for_route(browser, route):
    """A browser takes a moment to notice that its setting has changed."""
    wait_until(lambda: browser.route() == route, f"the browser's route to be {route}")


@pytest.mark.parametrize("desktop", ["GNOME", "KDE"])
def test_an_open_chromium_outlives_the_agent_except_in_anonymous_only_mode(
        computer, open_chromium, desktop):
    computer.use_desktop(desktop)
    computer.nearcache("setup")
    browser = open_chromium()
    assert browser.route() == "agent"

    assert not notes(computer.nearcache("anonymous", "on"))
    assert browser.route() not in ("agent", "direct")
    computer.agent.stop()
    wait_for_route(browser, NO_PROXY)
    assert [browser.route() for _ in range(3)] == [NO_PROXY] * 3

    computer.agent.start()
    computer.nearcache("anonymous", "off")
    wait_for_route(browser, "agent")
    computer.agent.stop()
    wait_for_route(browser, "direct")


def test_chromium_never_goes_direct_when_set_up_in_anonymous_only_mode(computer, open_chromium):
    computer.choose("ignore-hosts=['*.test']")
    assert "not set up" in notes(computer.nearcache("anonymous", "on"))
    computer.nearcache("setup")
    computer.agent.stop()
    browser = open_chromium()
    assert browser.route() == NO_PROXY
    assert not computer.lab.origin.requests
    computer.nearcache("setup", "--undo")
    wait_for_route(browser, "direct")


def test_where_chromium_reads_no_desktop_setting_a_policy_leads_it(computer, open_chromium):
    computer.use_desktop("XFCE")
    assert "sudo nearcache setup --system" in notes(computer.nearcache("setup"))
    computer.nearcache("setup", "--system", account=computer.sudo)
    browser = open_chromium()
    assert browser.route() == "agent"
    assert "only root can change Chromium's policy" in notes(computer.nearcache("anonymous", "on"))
    assert "Restart" in notes(computer.nearcache("anonymous", "sync", account=computer.sudo))
    assert not notes(computer.nearcache("anonymous", "on"))
    computer.agent.stop()
    browser.close()
    assert open_chromium().route() == NO_PROXY


@pytest.mark.parametrize("system", [False, True], ids=["desktop's setting", "policy"])
def test_firefox_goes_through_the_agent(computer, system):
    if system:
        computer.nearcache("setup", "--system", account=computer.sudo)
    else:
        computer.nearcache("setup")
    page = computer.lab.origin.add("/", "a page", content_type="text/html")
    with (computer.scratch / "firefox.log").open("wb") as log:
        firefox = computer.user.spawn(["firefox-esr", "--headless", page.url], stdout=log,
                                      stderr=log)
    wait_until(lambda: page.requests, "Firefox to ask for the page", timeout=90)
    firefox.kill()
    assert not came_directly(page.requests[0])
