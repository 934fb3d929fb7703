"""Setup as root: the browsers' policies, and undoing it for every user."""

import json

import pytest

from system.setup.computer import (AGENT, CHROMIUM_POLICIES, FIREFOX_POLICY, KIOSLAVERC, SCRIPT,
                                   UID, notes)

SCHOOL = ('\ufeff{"policies":\t{"Proxy": {"Mode": "manual", "HTTPProxy": "proxy.test:3128",\r\n'
          '"UseHTTPProxyForAllProtocols": true}, "DisablePocket": true}}')
SETUP = (["setup", "--system"], ["setup", "--undo", "--system"])
HTTPS = (["https", "enable", "files.test"], ["https", "disable"])


def firefox_policies(computer):
    return json.loads(computer.read(FIREFOX_POLICY))["policies"]


def test_policies_follow_the_mode_and_undo_leaves_nothing(computer):
    before = computer.snapshot()
    computer.nearcache("setup", "--check", "--system", code=1)
    for _ in range(2):
        computer.nearcache(*SETUP[0], account=computer.sudo)
    computer.nearcache("setup", "--check", "--system")
    assert firefox_policies(computer)["Proxy"]["AutoConfigURL"] == SCRIPT
    assert "Restart" in notes(computer.nearcache("anonymous", "on", account=computer.sudo))
    assert firefox_policies(computer)["Proxy"]["SSLProxy"] == AGENT
    assert "browsing stops" in notes(computer.nearcache("anonymous", "off"))
    computer.agent.stop()
    computer.nearcache(*SETUP[1], account=computer.root)
    assert computer.snapshot() == before


@pytest.mark.parametrize("original", [None, SCHOOL], ids=["no file", "the school's file"])
def test_setup_and_https_share_firefoxs_policy_and_leave_it_in_either_order(computer, original):
    # Without a store for the system's certificates, `https enable` changes the browsers alone.
    computer.desktop.shell("rm -rf /etc/ca-certificates* /etc/pki")
    if original:
        computer.write(FIREFOX_POLICY, original, "664")
    before = computer.snapshot()
    for first, second in [(SETUP, HTTPS), (HTTPS, SETUP)]:
        for leaves, stays in [(SETUP, HTTPS), (HTTPS, SETUP)]:
            for command in (first, second):
                computer.nearcache(*command[0], account=computer.sudo, code=int(command is HTTPS))
            assert computer.parent() == (original and "proxy.test:3128")
            computer.nearcache(*leaves[1], account=computer.sudo)
            policies = firefox_policies(computer)
            assert ("Certificates" in policies) == (stays is HTTPS)
            assert (SCRIPT in str(policies)) == (stays is SETUP)
            computer.nearcache(*stays[1], account=computer.sudo)
            assert computer.snapshot() == before


def test_a_schools_chromium_policy_is_reported_to_the_user_and_handed_over_by_root(computer):
    computer.write(f"{CHROMIUM_POLICIES}/school.json", json.dumps({
        "ProxyMode": "fixed_servers", "ProxyServer": "http=proxy.test:3128;https=proxy.test:3128"}))
    assert "Chromium's policy overrides" in notes(computer.nearcache("setup"))
    computer.nearcache(*SETUP[0], account=computer.sudo)
    assert computer.parent() == "proxy.test:3128"
    assert not notes(computer.nearcache("setup"))


@pytest.mark.parametrize("path, content, fault", [
    (f"{CHROMIUM_POLICIES}/a.json", '{"ProxySettings": {"ProxyPacUrl": "http://a.test/p"}}', "PAC"),
    (f"{CHROMIUM_POLICIES}/a.json", '{"ProxyServer": "a.test:1", // ours\n}', "a.json is not JSON"),
    (f"{CHROMIUM_POLICIES}/zzz.json", '{"ProxySettings": {"ProxyMode": "direct"}}', "overrides"),
    (FIREFOX_POLICY, '{"policies": {"Proxy": {"HTTPProxy": "a.test:1"}}}', "Mode is missing"),
    (FIREFOX_POLICY, '{"policies": {,}}', "not JSON")])
def test_a_policy_that_is_in_the_way_is_named_and_left_alone(computer, path, content, fault):
    computer.write(path, content)
    before = computer.snapshot()
    assert fault in computer.nearcache(*SETUP[0], account=computer.sudo, code=1)
    computer.nearcache(*SETUP[1], account=computer.sudo)
    assert computer.snapshot() == before


@pytest.mark.parametrize("logged_in", [True, False], ids=["logged in", "logged out"])
def test_root_undoes_a_users_setup_as_that_user_with_the_agent_stopped(computer, logged_in):
    computer.choose("[http]\nhost='old.test'")
    computer.write(KIOSLAVERC, "[Proxy Settings]\nProxyType=0\n")
    before = computer.snapshot()
    computer.nearcache("setup", account=computer.sudo)
    assert computer.gnome("mode") == "auto"
    computer.agent.stop()
    if not logged_in:
        computer.log_out()
    assert "For ada:" in computer.nearcache(*SETUP[1], account=computer.root)
    assert computer.snapshot() == before
    assert {path.lstat().st_uid for path in computer.home.rglob("*")} == {UID}


def test_root_finds_settings_that_are_not_in_the_usual_directory(computer):
    computer.user.env["XDG_CONFIG_HOME"] = computer.home / "elsewhere"
    computer.log_out()
    computer.nearcache("setup")
    assert SCRIPT in computer.chosen()
    computer.nearcache(*SETUP[1], account=computer.root)
    assert computer.chosen() == ""
