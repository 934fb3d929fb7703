"""Only a peer that follows docs/internals/protocol.md is served and believed."""

import hashlib
import os

import pytest

from lab import KIB
from lab.desktop import PEER_PORT
from lab.peer import (DATA, END, GET, OFFER, PROGRESS, QUERY, Peer, decode, derive, encode,
                      put_number, seal, secret_of, unseal)
from lab.room import hold


@pytest.fixture
def agent(lab):
    return lab.agents(1)[0]


@pytest.fixture
def peer(lab, agent):
    peer = Peer(lab.desktop().connect(agent.host.address, PEER_PORT), name="<b>\x1b[2J")
    agent.wait_for_peers(1)
    yield peer
    peer.close()


@pytest.fixture
def file(lab, agent):
    file = lab.origin.add("/file", 200 * KIB)
    hold(file, agent)
    return file


def key_for(url, guid, token):
    return derive(secret_of(url), "nearcache exchange", guid + token)


def get_message(peer, file):
    guid = peer.query(file.url)
    offer = peer.expect(OFFER)
    key = key_for(file.url, guid, offer["token"])
    assert decode(unseal(key, OFFER, offer))[6] == file.size
    transfer = os.urandom(16)
    wanted = encode({1: 1, 3: file.size, 4: file.size})
    return key, {"token": offer["token"], "transfer": transfer,
                 "sealed": seal(key, wanted, GET, transfer)}


def read_body(peer, key):
    body = b""
    while (message := peer.receive())[0] != END:
        if message[0] == DATA:
            body += unseal(key, *message)
    return body


def offer_to(peer, url, secret_url, body):
    query = peer.expect(QUERY)
    assert query["id"] == hashlib.md5(url.encode()).digest()
    token = os.urandom(16)
    key = key_for(secret_url, query["guid"], token)
    head = {1: 1, 2: 200, 4: b"Cache-Control: max-age=60\r\nSet-Cookie: a=b\r\n", 5: 2,
            6: len(body), 7: bytes(16), 8: 1, 11: put_number(0) + put_number(len(body))}
    peer.send(OFFER, guid=query["guid"], token=token, sealed=seal(key, encode(head), OFFER))
    return key


def test_a_peer_written_from_the_manual_gets_a_body_but_not_by_replaying_its_request(peer, file):
    key, get = get_message(peer, file)
    peer.send(GET, **get)
    assert read_body(peer, key) == file.body.read()
    peer.send(GET, **get)
    assert read_body(peer, key) == b""


def test_a_peer_written_from_the_manual_supplies_a_body_but_no_cookie(agent, peer):
    url = "http://origin.test/elsewhere"
    agent.command("anonymous", "on")
    download = agent.download(url)
    key = offer_to(peer, url, url, b"hello")
    transfer = peer.expect(GET)["transfer"]
    peer.send(PROGRESS, transfer=transfer, sealed=seal(key, b"", PROGRESS, transfer))
    peer.send(DATA, transfer=transfer, sealed=seal(key, b"hello", DATA, transfer))
    response = download.wait()
    assert (response.body, response.headers["Set-Cookie"]) == (b"hello", None)


def test_a_peer_that_knows_only_the_hash_gets_no_offer(peer, file):
    peer.query(file.url, proof=os.urandom(16))
    genuine = peer.query(file.url)
    assert peer.expect(OFFER)["guid"] == genuine


def test_a_peer_that_knows_only_the_hash_cannot_answer(agent, peer):
    url = "http://origin.test/elsewhere"
    agent.command("anonymous", "on")
    download = agent.download(url)
    offer_to(peer, url, "http://origin.test/a-guess", b"hello")
    assert download.wait().status == 504


def test_unknown_messages_and_fields_are_skipped(peer, file):
    peer.send(200, extra=b"\xff\xff anything")
    key, get = get_message(peer, file)
    peer.send(GET, extra=encode({90: 7, 91: b"later"}), **get)
    assert read_body(peer, key) == file.body.read()


@pytest.mark.parametrize("frame", [b"\0\0\0\0", b"\x7f\0\0\0", b"\0\0\0\1\3", b"\0\0\0\3\2\7\x7f"],
                         ids=["empty", "huge", "query without fields", "field past the end"])
def test_a_malformed_frame_ends_the_link(agent, peer, frame):
    peer.socket.sendall(frame)
    with pytest.raises(ConnectionError):
        peer.expect(OFFER)
    agent.wait_for_peers(0)


def test_a_peers_name_cannot_control_the_terminal(agent, peer):
    assert "<b>?[2J" in agent.command("peers").stdout
    assert "\x1b" not in agent.log
