"""Members of a group talk only to each other, and their key stays with the agent."""

import os
import stat
import subprocess
from pathlib import Path

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from lab import Agent, addresses, wait_for_mesh, wait_until
from lab.desktop import PEER_PORT
from lab.peer import HELLO, derive, frame, id_of
from system.trust.steps import (assert_from_origin, assert_from_peer, assert_shares, form_group,
                                is_greeted, new_file_on)


def peer_names(agent):
    return [peer["name"] for peer in agent.status()["peers"]]


def new_key(agent):
    key = agent.command("group", "create").stdout
    agent.command("group", "leave")
    return key


def deploy(agent, key, mode):
    file = agent.config_file.with_name("group.key")
    file.parent.mkdir(exist_ok=True)
    file.write_text(key)
    file.chmod(mode)
    agent.restart()


def test_members_share_with_each_other_and_not_with_outsiders_or_another_group(lab):
    first, second, outsider, rival = lab.agents(4)
    rival.command("group", "create")
    form_group(first, second)
    for agent in (outsider, rival):
        agent.wait_for_peers(0)
    assert_shares(lab, first, second)
    file = new_file_on(lab, first)
    for agent in (outsider, rival):
        assert_from_origin(file, agent)
    assert_from_origin(new_file_on(lab, outsider), second)
    assert peer_names(first) == [second.status()["name"]]
    assert not is_greeted(outsider.host, first.host.address)


def test_members_find_each_other_by_mdns(lab):
    first, second = lab.agents(2, avahi=True)
    form_group(first, second)
    assert_shares(lab, first, second)


def test_hashes_in_a_group_are_keyed(lab):
    """The scripted member speaks through openssl, since Python's TLS has no pre-shared keys."""
    agent, heard = lab.desktop().agent(), lab.workspace.directory("member") / "heard"
    key = bytes.fromhex(agent.command("group", "create").stdout.strip()[-64:])
    mask = Cipher(algorithms.AES(derive(key, "nearcache mask", b"")), modes.ECB()).encryptor()
    gossiped = new_file_on(lab, agent)
    with heard.open("wb") as output:
        member = lab.desktop().spawn(
            ["openssl", "s_client", "-quiet", "-connect", f"{agent.host.address}:{PEER_PORT}",
             "-ciphersuites", "TLS_AES_128_GCM_SHA256", "-psk_identity", "nearcache",
             "-psk", derive(key, "nearcache link", b"").hex()],
            stdin=subprocess.PIPE, stdout=output, bufsize=0)
    member.stdin.write(frame(HELLO, version=1, node=os.urandom(16), interval=60_000))
    agent.wait_for_peers(1)
    asked = lab.origin.add("/asked", 1, cache_control="no-store")
    assert agent.get(asked.url).ok
    for file in (gossiped, asked):
        masked = mask.update(id_of(file.url))
        wait_until(lambda: masked in heard.read_bytes(), f"the keyed hash of {file.url}")
        assert id_of(file.url) not in heard.read_bytes()


def test_what_was_stored_before_joining_or_leaving_is_still_shared(lab):
    holder, asker = agents = lab.agents(2)
    before = new_file_on(lab, holder)
    form_group(holder, asker)
    assert_from_peer(before, asker)
    during = new_file_on(lab, holder)
    for agent in agents:
        agent.command("group", "leave")
    wait_for_mesh(agents)
    assert_from_peer(during, asker)


def test_membership_outlasts_a_restart_and_leaving_returns_to_the_open_lan(lab):
    member, leaver, outsider = lab.agents(3)
    form_group(member, leaver)
    fingerprint = member.status()["group"]
    assert leaver.restart().status()["group"] == fingerprint
    assert fingerprint in leaver.command("group", "show").stdout
    wait_for_mesh([member, leaver])
    leaver.command("group", "leave")
    wait_until(lambda: peer_names(leaver) == [outsider.status()["name"]], "the open LAN")
    member.wait_for_peers(0)
    assert leaver.status()["group"] is None
    assert not (leaver.state_directory / "group.key").exists()


def test_a_member_is_taken_from_any_address(lab):
    member = lab.desktop().agent()
    far = Agent(lab.workspace.directory("far"), "--peer", member.host.address, host=lab.internet,
                discovery=False).start()
    try:
        form_group(member, far)
        assert member.status()["peers"][0]["address"].startswith(addresses.ORIGIN)
    finally:
        far.stop()


def test_the_key_is_in_no_log_status_process_list_or_packet(lab):
    agents = lab.agents(2)
    with lab.capture() as capture:
        key = form_group(*agents)
    assert len(key) >= 43 and key.encode() not in capture.data
    for agent in agents:
        assert stat.S_IMODE((agent.state_directory / "group.key").stat().st_mode) == 0o600
        shown = [agent.log, Path(f"/proc/{agent.pid}/cmdline").read_text(),
                 *(agent.command(*words.split()).stdout
                   for words in ("status", "status --json", "peers", "group show"))]
        assert not any(key in text for text in shown)
        assert key in agent.command("group", "show", "--key").stdout


def test_a_key_is_random_and_is_taken_from_a_file_but_not_from_an_argument(agent, tmp_path):
    key = new_key(agent)
    assert key.count("\n") == 1 and key != new_key(agent)
    assert agent.command("group", "join", key.strip(), check=False).returncode != 0
    assert agent.status()["group"] is None
    (tmp_path / "key").write_text(key)
    agent.command("group", "join", str(tmp_path / "key"))
    assert key.strip() in agent.command("group", "show", "--key").stdout


def test_a_damaged_key_is_refused_and_changes_nothing(agent):
    key = agent.command("group", "create").stdout
    fingerprint = agent.status()["group"]
    for damaged in ("", "our passphrase\n", key[:-5] + "\n"):
        assert agent.command("group", "join", input=damaged, check=False).returncode != 0
    assert agent.status()["group"] == fingerprint


def test_an_administrator_can_deploy_the_key_as_a_file(lab):
    member, deployed = agents = lab.agents(2)
    deploy(deployed, member.command("group", "create").stdout, 0o600)
    wait_for_mesh(agents)
    assert deployed.status()["group"] == member.status()["group"]
    assert_shares(lab, member, deployed)


def test_a_deployed_key_that_others_can_read_leaves_the_agent_with_no_peers(lab):
    member, outsider, careless = lab.agents(3)
    deploy(careless, member.command("group", "create").stdout, 0o644)
    for holder in (member, outsider):
        assert_from_origin(new_file_on(lab, holder), careless)
    assert not is_greeted(outsider.host, careless.host.address)
    status = careless.status()
    assert status["peers"] == []
    assert any("group.key" in problem for problem in status["problems"])
