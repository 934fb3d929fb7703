"""apt, npm and Chromium on a second desktop get their HTTPS downloads from the first."""

import pytest

from lab import KIB, MIB, Body, npm
from lab.apt import AptClient, AptRepository
from system.clients.browser import Browser
from system.trust.steps import form_group

ROUND_TRIP = 0.06
SHARE_AGAIN = 0.05
SIZES = {"large": 6 * MIB, "medium": 2 * MIB, **{f"small{n}": 30 * KIB for n in range(4)}}

DOWNLOADER = """<script>
Promise.all(URLS.map(async url => {
  const bytes = new Uint8Array(await (await fetch(url)).arrayBuffer());
  return [bytes.length, ...bytes.slice(-8)];
})).then(report);
</script>"""


@pytest.fixture
def lab(make_lab):
    return make_lab(delay=ROUND_TRIP)


def assert_fetched_once(lab, agents, fetch):
    costs = []
    for agent in agents:
        before = lab.uplink.bytes
        fetch(agent)
        agent.wait_stored(len(SIZES))
        costs.append(lab.uplink.bytes - before)
    total = sum(SIZES.values())
    assert costs[0] > total
    assert costs[1] <= SHARE_AGAIN * total


def test_apt_on_an_open_lan(lab, intercepting, secure_origin):
    repository = AptRepository(lab.workspace.directory("mirror"), SIZES)
    url = secure_origin.add_directory("/debian", repository.directory, cache_control=None)

    def fetch(agent):
        apt = AptClient(agent.host, lab.workspace.directory("apt"), url, agent.proxy,
                        agent.certificate)
        apt.update()
        apt.download(repository.names)
        assert apt.downloaded() == {item.name: item.sha256 for item in repository.packages}

    assert_fetched_once(lab, intercepting(2), fetch)


def test_npm_on_an_open_lan(lab, intercepting, secure_origin):
    payloads = {name.replace("medium", "@lab/medium"): Body(size, name)
                for name, size in SIZES.items()}
    for name, payload in payloads.items():
        npm.publish(secure_origin, name, npm.tarball(name, payload))

    def fetch(agent):
        installed = npm.install(agent.host, lab.workspace.directory("npm"), list(payloads),
                                registry=secure_origin.url(), proxy=agent.proxy,
                                authority=agent.certificate)
        assert installed == {name: payload.sha256 for name, payload in payloads.items()}

    assert_fetched_once(lab, intercepting(2), fetch)


def test_chromium_in_a_group(lab, intercepting, secure_origin, monkeypatch):
    files = [secure_origin.add(f"/{name}", size, headers={"Access-Control-Allow-Origin": "*"})
             for name, size in SIZES.items()]
    browser = Browser(lab)
    page = browser.page("/page.html", DOWNLOADER.replace("URLS", str([f.url for f in files])))

    def fetch(agent):
        data = lab.workspace.directory("data")
        database = data / "pki" / "nssdb"
        database.mkdir(parents=True)
        for words in (["-N", "--empty-password"],
                      ["-A", "-n", "agent", "-t", "C,,", "-i", agent.certificate]):
            agent.host.run(["certutil", "-d", f"sql:{database}", *words])
        monkeypatch.setenv("XDG_DATA_HOME", str(data))
        assert browser.visit(agent, page) == [[file.size, *file.body.read(file.size - 8)]
                                              for file in files]

    agents = intercepting(2)
    form_group(*agents)
    assert_fetched_once(lab, agents, fetch)
