"""GNOME's and KDE's settings: what setup takes over, and what --undo gives back."""

import base64

import pytest

from lab import addresses
from system.setup.computer import AGENT, KIOSLAVERC, SCRIPT, notes

SCHOOL = ("mode='manual'\n[http]\nhost='proxy.test'\nport=3128\n"
          "[https]\nhost='proxy.test'\nport=3128")
KDE_SCHOOL = ("[Proxy Settings]\nProxyType=1\nhttpProxy=http://proxy.test 3128\n"
              "httpsProxy=http://proxy.test:3128/\nsocksProxy=\n")


@pytest.mark.parametrize("settings", [
    "", "mode='none'\nautoconfig-url=\"http://bücher.test/it's.pac\"\nignore-hosts=@as []\n"
    "[http]\nport=8080\n[socks]\nhost='old.test'"], ids=["unset", "set, partly to the defaults"])
def test_undo_restores_gnomes_keys_after_two_setups_and_a_change_of_mode(computer, settings):
    computer.choose(settings)
    before = computer.snapshot()
    computer.nearcache("setup", "--check", code=1)
    output = computer.nearcache("setup", LC_ALL="C")
    assert f"Changed GNOME's proxy setting to {SCRIPT}" in output
    assert f"export http_proxy=http://{AGENT}\n" in output
    assert (computer.gnome("mode"), computer.gnome("autoconfig-url")) == ("auto", SCRIPT)
    assert "already" in computer.nearcache("setup")
    computer.nearcache("anonymous", "on")
    computer.nearcache("setup", "--check")
    assert "Restored GNOME's" in computer.nearcache("setup", "--undo")
    assert computer.snapshot() == before
    assert "not set up" in computer.nearcache("setup", "--undo")


def administer(computer, settings, locks=""):
    computer.write("/etc/dconf/profile/user", "user-db:user\nsystem-db:school\n")
    computer.write("/etc/dconf/db/school.d/proxy",
                   "[system/proxy]\n" + settings.replace("\n[", "\n[system/proxy/"))
    computer.write("/etc/dconf/db/school.d/locks/proxy", locks)
    computer.root.run(["dconf", "update"])


def test_an_administrators_default_is_handed_over_and_stays_a_default(computer):
    administer(computer, SCHOOL)
    computer.nearcache("setup")
    assert computer.parent() == "proxy.test:3128"
    computer.nearcache("anonymous", "on")
    computer.nearcache("setup", "--undo")
    assert (computer.chosen(), computer.parent()) == ("", None)


def test_a_locked_key_is_reported_and_nothing_stays_changed(computer):
    administer(computer, SCHOOL, "/system/proxy/mode\n")
    before = computer.snapshot()
    assert "not writable" in computer.nearcache("setup", code=1)
    assert (computer.snapshot(), computer.parent()) == (before, None)


def test_a_bus_that_does_not_answer_is_reported(computer):
    output = computer.nearcache("setup", code=1, DBUS_SESSION_BUS_ADDRESS="unix:path=/run/none")
    assert "cannot change GNOME's" in output and "Changed" not in output
    computer.nearcache("setup", "--check", code=1)


def test_the_toggle_warns_in_a_session_where_browsers_do_not_hear_of_changes(computer):
    del computer.user.env["DBUS_SESSION_BUS_ADDRESS"]
    computer.nearcache("setup")
    assert "Restart" in notes(computer.nearcache("anonymous", "on"))
    assert computer.gnome("mode") == "manual"


def test_the_existing_proxy_becomes_the_parent_with_its_password(computer):
    origin = computer.lab.origin
    origin.handle("http://far.test/", lambda exchange: exchange.respond(200))
    computer.choose(f"mode='manual'\nignore-hosts=['localhost', '*.school.test']\n[http]\n"
                    f"host='{addresses.ORIGIN}'\nport={origin.port}\nuse-authentication=true\n"
                    "authentication-user='ada'\nauthentication-password=\"s@c:r/t' %41é\"")
    before = computer.snapshot()
    output = computer.nearcache("setup")
    assert "*.school.test" in notes(output) and "HTTP only" in notes(output)
    assert "s@c" not in output and "s%40c" not in output
    assert (computer.home / ".local/state/nearcache/setup.json").stat().st_mode & 0o077 == 0
    computer.user.run(["curl", "-s", "--proxy", AGENT, "http://far.test/"])
    (request,) = origin.requests
    credentials = base64.b64decode(request.headers["Proxy-Authorization"].split()[1])
    assert credentials.decode() == "ada:s@c:r/t' %41é"

    computer.nearcache("setup")
    computer.agent.stop()
    assert "parent proxy" in notes(computer.nearcache("setup", "--undo"))
    computer.nearcache("setup", "--check", code=1)
    computer.agent.start()
    computer.nearcache("setup", "--undo")
    assert (computer.snapshot(), computer.parent()) == (before, None)


@pytest.mark.parametrize("variable, parent", [("http://proxy.test:3128/", "proxy.test:3128"),
                                              ("http://localhost:3143", None)])
def test_a_shells_proxy_becomes_the_parent_unless_it_is_the_agent(computer, variable, parent):
    computer.nearcache("setup", http_proxy=variable)
    assert computer.parent() == parent


def test_what_cannot_be_handed_over_is_refused_until_forced(computer):
    for settings, loss in [
            ("mode='auto'", "WPAD"),
            ("autoconfig-url='http://school.test/a.pac'", "http://school.test/a.pac"),
            (SCHOOL + "\n[https]\nport=3129", "a second proxy, proxy.test:3129"),
            ("[https]\nport=3128\n[socks]\nhost='socks.test'\nport=1080", "SOCKS")]:
        computer.choose(settings)
        before = computer.snapshot()
        assert loss in computer.nearcache("setup", code=1)
        assert (computer.snapshot(), computer.parent()) == (before, None)
    assert "SOCKS" in computer.nearcache("setup", "--force")
    computer.nearcache("setup", "--undo")
    assert computer.snapshot() == before


def test_the_agents_own_parent_is_not_replaced(computer):
    computer.agent.settings["parent_proxy"] = "http://own.test:8080"
    computer.agent.restart()
    computer.choose(SCHOOL)
    assert "the agent's parent is own.test:8080" in computer.nearcache("setup", code=1)


def test_a_setting_chosen_after_setup_is_kept(computer):
    computer.nearcache("setup")
    computer.choose("autoconfig-url='http://school.test/a.pac'")
    computer.nearcache("setup", "--check", code=1)
    assert "no longer points" in notes(computer.nearcache("anonymous", "on"))
    computer.nearcache("setup", "--force")
    computer.nearcache("setup", "--undo")
    assert computer.chosen().split() == [
        "[system/proxy]", "autoconfig-url='http://school.test/a.pac'", "mode='auto'"]


def test_sync_follows_a_mode_and_setup_an_address_that_changed_elsewhere(computer):
    assert computer.nearcache("anonymous", "sync") == ""
    computer.nearcache("setup")
    computer.agent.arguments = ["--anonymous-only"]
    computer.agent.restart()
    assert computer.nearcache("anonymous", "sync") == ""
    assert computer.gnome("mode") == "manual"
    computer.agent.arguments = ["--listen", "[::1]:4000"]
    computer.agent.restart()
    computer.nearcache("setup", "--check", code=1)
    computer.nearcache("setup")
    assert (computer.gnome("autoconfig-url"), computer.parent()) == (
        "http://[::1]:4000/proxy.pac", None)
    computer.nearcache("setup", "--undo")
    assert computer.chosen() == ""


@pytest.mark.parametrize("original, parent", [
    (None, None),
    (b"# caf\xe9 100%25\nPersistentProxyConnection=true\n\n" + KDE_SCHOOL.encode() + b"[Z]\nz=1",
     "proxy.test:3128"),
    ("\ufeff" + KDE_SCHOOL.replace("\n", "\r\n").replace("=", " = "), "proxy.test:3128")],
    ids=["absent", "Latin-1", "BOM and CRLF"])
def test_kde_reads_the_change_and_its_file_comes_back_to_the_byte(computer, original, parent):
    computer.use_desktop("KDE")
    if original:
        computer.write(KIOSLAVERC, original, "600")
    before = computer.snapshot()
    for _ in range(2):
        computer.nearcache("setup")
    assert (computer.kde("ProxyType"), computer.kde("Proxy Config Script")) == ("2", SCRIPT)
    assert computer.parent() == parent
    computer.nearcache("anonymous", "on")
    assert (computer.kde("ProxyType"), computer.kde("httpsProxy")) == ("1", "http://127.0.0.1 3143")
    computer.nearcache("setup", "--undo")
    assert computer.snapshot() == before


def test_what_kde_wrote_since_outlives_undo(computer):
    computer.write(KIOSLAVERC, KDE_SCHOOL)
    computer.nearcache("setup")
    computer.user.run(["kwriteconfig5", "--file", "kioslaverc", "--group", "Cache",
                       "--key", "a", "b"])
    computer.nearcache("setup", "--undo")
    assert sorted(computer.read(KIOSLAVERC).split()) == sorted(f"{KDE_SCHOOL}[Cache] a=b".split())


def test_kde_settings_that_cannot_be_taken_over_are_named(computer):
    computer.use_desktop("KDE")
    for content, fault in [(KDE_SCHOOL + "socksProxy=socks://a.test 1080", "SOCKS"),
                           (KDE_SCHOOL + "ReversedException=true", "listed hosts only"),
                           ("[Proxy Settings]\nProxyType=3", "WPAD"),
                           (KDE_SCHOOL.encode("utf-16"), "not UTF-8"),
                           ("[Proxy Settings][$i]\nProxyType=0", "locked")]:
        computer.write("/etc/xdg/kioslaverc", content)
        assert fault in computer.nearcache("setup", code=1)
        assert not (computer.home / KIOSLAVERC).exists()


def test_mistakes_and_a_stopped_agent_change_nothing(computer):
    before = computer.snapshot()
    assert "not expected" in computer.nearcache("setup", "now", code=2)
    assert "only one" in computer.nearcache("setup", "--undo", "--check", code=2)
    assert "sudo" in computer.nearcache("setup", "--system", code=1)
    computer.agent.stop()
    assert "no agent" in computer.nearcache("setup", code=1)
    assert computer.snapshot() == before


def test_a_damaged_record_is_not_overwritten(computer):
    computer.write(".local/state/nearcache/setup.json", '{"places": ')
    before = computer.snapshot()
    for words in (["setup"], ["setup", "--undo"]):
        assert "setup.json" in computer.nearcache(*words, code=1)
    assert computer.snapshot() == before
