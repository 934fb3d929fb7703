"""Who may read the system's agent, and who may change it."""

import json

import pytest

from system.trust.steps import new_file_on
from system.trust.users import AS_SERVICE, OTHER, SEATED, SERVICE, account

READINGS = ["status", "status --json", "peers", "network", "group show", "https list"]
CHANGES = ["anonymous on", "pause", "purge --all", "purge {url}", "status {url}",
           "network distrust eth0", "group create", "group leave", "group show --key"]
ASK = """import socket, sys
control = socket.socket(socket.AF_UNIX)
control.connect("/run/nearcache/control")
control.sendall(sys.argv[1].encode() + b"\\n")
print(control.makefile().readline())"""


def seat(desktop, uid):
    desktop.shell(f"mkdir -p /run/systemd/seats; printf 'ACTIVE=1\\nACTIVE_UID={uid}\\n'"
                  " > /run/systemd/seats/seat0")


def may_pause(user):
    return user.command("pause", check=False).returncode == 0


@pytest.fixture
def desktop(lab):
    return lab.desktop()


@pytest.fixture
def service(lab, desktop):
    desktop.shell(f"install -d -o {SERVICE} /run/nearcache")
    agent = account(lab, desktop, SERVICE, env=AS_SERVICE, name="telltale").start()
    yield agent
    agent.stop()


def test_any_user_may_read_totals_which_name_no_url_and_no_key(lab, desktop, service):
    file, key = new_file_on(lab, service), service.command("group", "create").stdout.strip()
    seat(desktop, SEATED)
    other = account(lab, desktop, OTHER)
    assert other.status()["bytes"]["origin"] == file.size
    for reading in READINGS:
        shown = other.command(*reading.split()).stdout
        assert key not in shown and lab.origin.name not in shown


def test_another_user_may_change_nothing_and_ask_about_no_url(lab, desktop, service):
    file, key = new_file_on(lab, service), service.command("group", "create").stdout
    seat(desktop, SEATED)
    other, before = account(lab, desktop, OTHER), service.status()
    for change in [*CHANGES, "group join"]:
        result = other.command(*change.format(url=file.url).split(), input=key, check=False)
        assert (result.returncode, result.stdout) == (1, ""), change
        assert "root" in result.stderr, change
    request = json.dumps({"command": "https", "hosts": ["bank.test"]})
    answer = other.host.run(["/usr/bin/python3", "-Ic", ASK, request]).stdout
    assert "root" in json.loads(answer)["error"]
    after = service.status()
    for fact in ("anonymous_only", "paused", "networks", "group", "https"):
        assert after[fact] == before[fact]
    assert service.get(file.url).source == "local"


def test_root_and_the_agents_own_user_may_change_it(lab, desktop, service):
    assert may_pause(account(lab, desktop, 0))
    assert service.status()["paused"] is True
    service.command("resume")
    assert service.status()["paused"] is False


def test_a_user_may_change_it_only_while_at_the_active_seat(lab, desktop, service):
    file, user = new_file_on(lab, service), account(lab, desktop, SEATED)
    assert not may_pause(user)
    seat(desktop, SEATED)
    assert user.command("status", file.url).stdout
    assert may_pause(user) and service.status()["paused"] is True
    seat(desktop, OTHER)
    assert not may_pause(user)


def test_a_page_whose_name_is_rebound_to_loopback_reads_nothing(desktop, service):
    with (desktop.directory / "hosts").open("a") as hosts:
        hosts.write("127.0.0.1 rebound.test\n")
    for path in ("/", "/metrics", "/status"):
        url = f"http://rebound.test:{service.port}{path}"
        for response in (desktop.get(url), service.get(url)):
            assert response.status >= 400 and "telltale" not in response.text


def test_a_page_of_another_site_may_read_nothing_and_changes_nothing(desktop, service):
    command = json.dumps({"command": "pause", "on": True}) + "\n"
    for path in ("/", "/metrics", "/pause"):
        for options in ([], ["--data-binary", command], ["--request", "OPTIONS"]):
            response = desktop.get(service.proxy + path, options=options,
                                   headers={"Origin": "http://page.test"})
            assert response.status and "Access-Control-Allow-Origin" not in response.headers
    assert service.status()["paused"] is False
