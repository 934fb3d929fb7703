"""The installed system's own apt, with the service up and down."""

import signal

import pytest

from lab import KIB, Origin
from lab.apt import AptRepository
from lab.authority import Authority

pytestmark = pytest.mark.xdist_group("heavy")

OWN_SETTINGS = "/etc/apt/apt.conf.d/00aptproxy"  # As early in the order as such files come.


@pytest.fixture
def fetch(lab, system):
    """Has apt download a new file, and returns who asked the origin for it."""
    def fetch(options="", variables="", origin=lab.origin):
        file = origin.add(f"/file{len(origin.requests)}", 10 * KIB)
        system.shell(f"{variables} /usr/lib/apt/apt-helper {options} download-file {file.url} "
                     f"/tmp/file SHA256:{file.sha256}; rm /tmp/file")
        return file.requests[-1]

    return fetch


@pytest.fixture
def site_proxy(lab, system):
    """The proxy that a site had before: another agent will do."""
    return system.desktop.agent(listen="127.0.0.1:3128", peer_port=0, discovery=False)


def through_service(system):
    return sum(system.status()["bytes"].values())


def test_apt_installs_through_the_service(lab, system):
    repository = AptRepository(lab.workspace.directory("mirror"), {"sample": 200 * KIB})
    url = lab.origin.add_directory("/debian", repository.directory)
    system.write("/etc/apt/sources.list", f"deb [trusted=yes] {url} stable main\n")
    system.start_service()
    system.shell("apt-get update --error-on=any; apt-get install --yes sample")
    assert through_service(system) > repository.size


def test_apt_goes_direct_whenever_the_service_cannot_answer(system, fetch):
    assert "via" not in fetch().headers
    system.start_service()
    assert "via" in fetch().headers
    system.service.send_signal(signal.SIGSTOP)
    assert "via" not in fetch().headers
    system.stop_service(signal.SIGKILL)
    assert "via" not in fetch().headers
    system.shell("dpkg --remove nearcache")
    assert "via" not in fetch().headers


def test_a_proxy_that_apt_already_has_is_kept(system, fetch, site_proxy):
    system.write("/usr/local/bin/detect", f"#!/bin/sh\necho {site_proxy.proxy}\n")
    system.shell("chmod +x /usr/local/bin/detect")
    system.start_service()
    settings = [f'Acquire::http::Proxy "{site_proxy.proxy}";',
                f'Acquire::http::Proxy::origin.test "{site_proxy.proxy}";',
                'Acquire::http::Proxy-Auto-Detect "/usr/local/bin/detect";',
                'Acquire::http::ProxyAutoDetect "/usr/local/bin/detect";']
    for setting in settings:
        system.write(OWN_SETTINGS, setting + "\n")
        assert "via" in fetch().headers, setting
    system.shell(f"rm {OWN_SETTINGS}")
    system.write("/tmp/settings", settings[0] + "\n")
    assert "via" in fetch(variables=f"http_proxy={site_proxy.proxy}").headers
    assert "via" in fetch(options=f"-o Acquire::http::Proxy={site_proxy.proxy}").headers
    assert "via" in fetch(options="-c /tmp/settings").headers
    system.write(OWN_SETTINGS, 'Acquire::http::Proxy "DIRECT";\n')
    assert "via" not in fetch().headers
    assert through_service(system) == 0


def test_the_service_goes_before_a_proxy_that_is_its_parent(system, fetch, site_proxy):
    system.write(OWN_SETTINGS, f'Acquire::http::Proxy "{site_proxy.proxy}/";\n')
    system.write("/etc/nearcache/nearcache.conf", f"parent-proxy = {site_proxy.proxy}\n")
    system.start_service()
    fetch()
    assert through_service(system) == 10 * KIB
    system.stop_service()
    fetch()
    assert site_proxy.status()["bytes"]["origin"] == 20 * KIB


def test_https_goes_through_the_service_if_listed_or_anonymous(lab, system, fetch):
    authority = Authority(lab.workspace.directory("authority"))
    system.write("/usr/local/share/ca-certificates/lab.crt", authority.certificate.read_text())
    system.shell("update-ca-certificates")
    system.start_service()
    with Origin(lab.internet, "::", 443, name="mirror.test",
                tls=authority.server("mirror.test")) as mirror:
        fetch(origin=mirror)
        assert through_service(system) == 0
        system.shell("nearcache anonymous on")
        with pytest.raises(RuntimeError, match="504"):
            fetch(origin=mirror)
        system.shell("nearcache anonymous off; nearcache https enable mirror.test")
        fetch(origin=mirror)
        assert system.status()["bytes"]["origin"] == 10 * KIB
