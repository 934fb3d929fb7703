"""Install, share, upgrade, remove and purge."""

import pytest

from lab import MIB, in_parallel, wait_until
from lab.host import process_fact
from lab.room import assert_intact

pytestmark = pytest.mark.xdist_group("heavy")

SETTINGS = "/etc/nearcache/nearcache.conf"
AS_PUPIL = "setpriv --reuid pupil --regid pupil --init-groups --reset-env"


def test_two_desktops_share_a_file_with_nobody_logged_in(lab, make_system):
    first, second = systems = [make_system(), make_system()]
    in_parallel(lambda system: (system.start_avahi(), system.start_service()), systems)
    for system in systems:
        user = system.shell("id -u nearcache").strip()
        assert process_fact(system.service.pid, "Uid") == user != "0"
        wait_until(lambda: system.status()["peers"], "the services to find each other")
    file = lab.origin.add("/film", 4 * MIB)
    assert_intact(file, first.get(file.url))
    first.wait_stored()
    response = second.get(file.url)
    assert_intact(file, response)
    assert response.source == "peer"
    assert lab.uplink.bytes < 1.2 * file.size


def test_an_upgrade_keeps_the_cache_the_settings_and_the_certificate(lab, built, system):
    system.shell(f"echo 'name = by the window' >> {SETTINGS}")
    system.start_service()
    system.shell("nearcache https enable downloads.test; nearcache pause")
    file = lab.origin.add("/film", MIB)
    assert_intact(file, system.get(file.url))
    system.wait_stored()

    system.shell(f"""
        dpkg-deb --raw-extract /mnt/{built.agent.name} /tmp/next
        sed -i 's/^Version: .*/&.1/' /tmp/next/DEBIAN/control
        dpkg-deb -Znone --build /tmp/next /tmp/next.deb
        dpkg --install /tmp/next.deb""")
    system.stop_service()
    system.start_service()

    assert system.shell("dpkg-query --show nearcache").endswith(".1\n")
    status = system.status()
    assert (status["name"], status["paused"]) == ("by the window", True)
    assert status["https"]["hosts"] == ["downloads.test"]
    assert "nearcache.pem" in system.shell("ls /etc/ssl/certs")
    assert_intact(file, system.get(file.url))
    assert len(file.requests) == 1


@pytest.mark.parametrize("running", [True, False], ids=["service up", "service down"])
def test_a_purge_leaves_nothing(lab, built, make_system, running):
    system = make_system(install=False)
    # nearcache knows a browser by its name alone.
    system.shell("useradd --create-home pupil; ln -s true /bin/firefox")
    system.write("/etc/firefox/policies/policies.json", '{"policies": {"DisablePocket": true}}\n')
    system.write("/home/pupil/.config/kioslaverc", "[Proxy Settings]\nProxyType=0\n")
    system.shell("chown -R pupil: /home/pupil")
    before = system.files()

    system.shell(f"dpkg --install /mnt/{built.agent.name}")
    system.start_service()
    system.get(lab.origin.add("/film", MIB).url)
    system.shell("nearcache group create; nearcache https enable downloads.test")
    system.shell("ln -s true /bin/chromium; nearcache setup --system; rm /bin/chromium")
    system.shell(f"{AS_PUPIL} env XDG_CURRENT_DESKTOP=KDE nearcache setup")
    assert "3143" in system.shell("cat /home/pupil/.config/kioslaverc")
    assert "nearcache.pem" in system.shell("ls /etc/ssl/certs")
    assert "3143" in system.shell("cat /etc/firefox/policies/policies.json")
    if not running:
        system.stop_service()

    # systemd stops the service between the two.
    system.shell("dpkg --remove nearcache")
    system.stop_service()
    system.shell("dpkg --purge nearcache")
    assert system.files() ^ before == set()
