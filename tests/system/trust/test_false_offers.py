"""Offers without a digest to check them: their age, their proof, and the origin's word."""

import os
import time
from email.utils import formatdate

import pytest

from lab import KIB, MIB, Body, wait_until
from lab.peer import OFFER, QUERY, derive, id_of, secret_of
from lab.room import assert_intact
from lab.supplier import Copy
from system.trust.steps import (HEAD_START, assert_from_origin, assert_from_peer,
                                assert_right_or_cut, new_file_on)


@pytest.fixture
def agent(lab):
    return lab.desktop().agent()


def dated(seconds_ago):
    return {"Date": formatdate(time.time() - seconds_ago, usegmt=True)}


def get_after_offer(agent, file, supplier, copy):
    """The origin answers only when the agent has read the peer's next offer."""
    file.answering.clear()
    offers = copy.offers
    download = agent.download(file.url)
    supplier.wait_offered(copy, offers + 1)
    file.answering.set()
    return download.wait()


def test_an_expired_copy_that_claims_to_be_new_is_not_taken(lab, agent, supply):
    file = lab.origin.add("/file", KIB)
    old = Copy(file.url, Body(KIB, "old"), dated(7200))
    assert_intact(file, get_after_offer(agent, file, supply(agent, old), old))
    assert old.gets == 0


def test_a_copy_is_at_least_as_old_as_its_date(lab, agent, supply):
    file = lab.origin.add("/file", KIB)
    supply(agent, Copy(file.url, file.body, dated(1800)))
    assert int(assert_from_peer(file, agent).headers["Age"]) >= 1799


def test_a_replayed_offer_is_not_taken(lab, agent, supply):
    file = lab.origin.add("/file", KIB)
    copy = Copy(file.url, file.body, replay=True)
    supplier = supply(agent, copy)
    assert_from_peer(file, agent)
    agent.wait_stored()
    agent.command("purge", file.url)
    file.change()
    assert_intact(file, get_after_offer(agent, file, supplier, copy))
    assert copy.gets == 1


def test_a_proof_replayed_in_a_new_query_gets_no_offer(lab, agent, link):
    file, peer = new_file_on(lab, agent), link(agent)
    overheard = derive(secret_of(file.url), "nearcache query", os.urandom(16))[:16]
    peer.send(QUERY, guid=os.urandom(16), id=id_of(file.url), ttl=1, proof=overheard)
    genuine = peer.query(file.url)
    assert peer.expect(OFFER)["guid"] == genuine


@pytest.mark.parametrize("same_etag", [False, True], ids=["another ETag", "the origin's ETag"])
def test_the_origin_wins_when_it_contradicts_a_peer_that_has_just_begun(lab, agent, supply,
                                                                        same_etag):
    file = lab.origin.add("/file", MIB)
    claims = {"ETag": f'"{file.body.tag}"'} if same_etag else {}
    forged = Copy(file.url, Body(MIB, "forged"), claims, stall_at=32 * KIB)
    supply(agent, forged)
    file.answering.clear()
    download = agent.download(file.url)
    wait_until(lambda: forged.sent, "the peer's first bytes")
    file.answering.set()
    assert_right_or_cut(file, download.wait())
    file.delay = HEAD_START
    assert_intact(file, agent.get(file.url))


def test_a_client_is_cut_off_when_the_origin_contradicts_what_a_peer_gave_it(lab, agent, supply):
    file = lab.origin.add("/file", MIB)
    supply(agent, Copy(file.url, Body(MIB, "forged"), stall_at=MIB // 2))
    file.answering.clear()
    download = agent.download(file.url)
    download.wait_received(1)
    file.answering.set()
    response = download.wait()
    assert response.exit_code != 0 and response.size < file.size
    assert_from_origin(file, agent)


def test_a_peer_that_contradicts_the_origins_head_is_not_used(lab, agent, supply):
    file = lab.origin.add("/file", MIB)
    gate, forged = file.gate(64 * KIB), Copy(file.url, Body(MIB, "forged"))
    supplier = supply(agent, forged)
    supplier.answering.clear()
    download = agent.download(file.url)
    download.wait_received(1)
    supplier.answering.set()
    supplier.wait_offered(forged)
    gate.release()
    assert_intact(file, download.wait(), agent.get(file.url))
    assert forged.gets == 0
