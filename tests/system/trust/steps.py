"""What several of the trust tests do."""

import os

from lab import KIB, wait_for_mesh, wait_until
from lab.desktop import PEER_PORT
from lab.peer import LINES, Peer
from lab.room import assert_intact, hold

LISTED, UNLISTED = "downloads.test", "bank.test"
HEAD_START = 0.3  # Seconds for which an origin waits, so that a peer would win if it were allowed.


def trusting(certificate):
    """Options for a download that trusts this certificate and no other."""
    return {"options": ["--cacert", str(certificate), "--capath", str(certificate.parent)]}


def form_group(*agents):
    """Returns the key."""
    key = agents[0].command("group", "create").stdout
    for agent in agents[1:]:
        agent.command("group", "join", input=key)
    wait_for_mesh(agents)
    return key.strip()


def assert_from_peer(file, agent, url=None, **options):
    """The agent delivers the file while the origin is silent."""
    file.answering.clear()
    response = agent.get(url or file.url, **options)
    file.answering.set()
    assert_intact(file, response)
    assert response.source == "peer"
    return response


def assert_from_origin(file, agent, **options):
    """The agent takes no byte from peers, though the origin is slow to answer."""
    file.delay, taken = HEAD_START, agent.status()["bytes"]["peer"]
    response = agent.get(file.url, **options)
    assert_intact(file, response)
    assert (response.source, agent.status()["bytes"]["peer"]) == ("origin", taken)


def assert_right_or_cut(file, response):
    assert response.sha256 == file.sha256 or (response.exit_code and response.size < file.size)


def new_file_on(lab, holder):
    file = lab.origin.add(f"/{os.urandom(8).hex()}", 64 * KIB)
    hold(file, holder)
    return file


def assert_shares(lab, holder, asker):
    assert_from_peer(new_file_on(lab, holder), asker)


def is_greeted(machine, address):
    """Whether an agent at the address takes a scripted peer from this machine."""
    try:
        Peer(machine.connect(address, PEER_PORT)).close()
    except TimeoutError:
        raise
    except OSError:
        return False
    return True


def lines_until(peer, last_id):
    """All that the agent gossips to a scripted peer, up to the message that has this ID."""
    told = b""
    while last_id not in told:
        told += peer.expect(LINES).get("lines", b"")
    return told


def rejected(agent, reason):
    return agent.status()["rejected"][reason]


def wait_for_mismatch(agent):
    wait_until(lambda: rejected(agent, "mismatches"), "the agent to notice the wrong bytes")
