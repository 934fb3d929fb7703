"""HTTPS to listed hosts is cached and shared; all other HTTPS is left alone."""

import json
import ssl
import stat

import pytest

from lab import KIB, Body, Origin, addresses, npm, wait_until
from lab.authority import Authority
from lab.peer import DIGEST, FOUND_BY_MDNS, OFFER, id_of
from lab.room import assert_intact, hold
from lab.supplier import Copy
from system.trust import digests
from system.trust.steps import (LISTED, UNLISTED, assert_from_origin, assert_from_peer, form_group,
                                lines_until, new_file_on, trusting, wait_for_mismatch)

UNTRUSTED_CERTIFICATE = 60  # curl's exit code.
LOOKUP_DIGEST = 4
BITS_OF_ONE_OBJECT = 4


@pytest.fixture
def agent(intercepting):
    return intercepting(1)[0]


@pytest.fixture
def file(secure_origin):
    return secure_origin.add("/file", 200 * KIB)


def open_tls(agent, certificate, host=LISTED):
    context = ssl.create_default_context(cafile=certificate)
    context.set_ciphers("ECDHE+AESGCM")  # Unlike curl's, so this is another client.
    context.set_alpn_protocols(["h2", "http/1.1"])
    with agent.connect() as plain, plain.makefile("rb", buffering=0) as answer:
        plain.sendall(f"CONNECT {host}:443 HTTP/1.1\r\nHost: {host}:443\r\n\r\n".encode())
        assert b" 200 " in answer.readline()
        while answer.readline().strip():
            continue
        return context.wrap_socket(plain, server_hostname=host)


def assert_tunnelled(file, agent, web_authority, url=None):
    """The client sees the origin's own certificate, and the agent sees no request."""
    response = agent.get(url or file.url, **trusting(web_authority.certificate))
    assert_intact(file, response)
    assert response.cache_status == ""


def test_https_is_tunnelled_by_default(lab, file, web_authority):
    agent = lab.desktop().agent()
    assert agent.ask(command="https") == {"hosts": [], "certificate": None}
    assert_tunnelled(file, agent, web_authority)


def test_a_listed_host_is_cached_also_after_a_restart(agent, file):
    hold(file, agent, **trusting(agent.certificate))
    response = agent.restart().get(file.url, **trusting(agent.certificate))
    assert_intact(file, response)
    assert (response.source, len(file.requests)) == ("local", 1)
    assert agent.status()["https"]["hosts"] == [LISTED]


def test_other_hosts_are_untouched_even_subdomains(agent, file, secure_origin, web_authority):
    for host in (UNLISTED, f"sub.{LISTED}"):
        assert_tunnelled(file, agent, web_authority, secure_origin.url("/file", host))
    assert agent.status()["store"]["objects"] == 0


def test_switching_off_deletes_the_keys_and_tunnels_again(agent, file, web_authority):
    def keys():
        return [path for path in agent.state_directory.rglob("*")
                if path.is_file() and b"PRIVATE KEY" in path.read_bytes()]

    assert {stat.S_IMODE(path.stat().st_mode) for path in keys()} == {0o600}
    assert agent.ask(command="https", hosts=[])["certificate"] is None
    assert keys() == []
    assert_tunnelled(file, agent, web_authority)


def test_a_plain_http_copy_is_not_served_for_https(lab, agent, file):
    lab.origin.add("/file", "from port 80")
    assert agent.get(lab.origin.url("/file", LISTED)).text == "from port 80"
    assert_intact(file, agent.get(file.url, **trusting(agent.certificate)))


def test_on_an_open_lan_https_without_a_digest_is_not_asked_for(agent, file, supply):
    supplier = supply(agent, Copy(file.url, Body(file.size, "forged")))
    assert_from_origin(file, agent, **trusting(agent.certificate))
    assert supplier.queries == []


def test_on_an_open_lan_https_without_a_digest_is_not_offered(lab, agent, file, link):
    hold(file, agent, **trusting(agent.certificate))
    plain, peer = new_file_on(lab, agent), link(agent)
    told = lines_until(peer, id_of(plain.url))
    assert id_of(file.url) not in told
    peer.query(file.url)
    for_plain = peer.query(plain.url)
    assert peer.expect(OFFER)["guid"] == for_plain


def test_in_a_group_https_without_a_digest_is_shared(intercepting, file):
    holder, asker = intercepting(2)
    form_group(holder, asker)
    hold(file, holder, **trusting(holder.certificate))
    assert_from_peer(file, asker, **trusting(asker.certificate))


def test_what_only_members_may_have_is_left_out_of_the_digest_after_leaving(lab, intercepting, file,
                                                                            link):
    agent, = intercepting(1, lookup="digest")
    form_group(agent)
    hold(file, agent, **trusting(agent.certificate))
    new_file_on(lab, agent)
    agent.command("group", "leave")
    peer = link(agent, flags=FOUND_BY_MDNS, lookup=LOOKUP_DIGEST)
    while not (bits := peer.expect(DIGEST).get("bits")):
        continue
    assert sum(byte < 0x80 for byte in bits) <= BITS_OF_ONE_OBJECT


def test_a_lying_peer_cannot_change_vouched_https_content(agent, secure_origin, supply):
    file, name, _ = digests.python_package(secure_origin, agent, Body(200 * KIB).read())
    supply(agent, Copy(name, Body(file.size, "forged")))
    file.answering.clear()
    download = agent.download(file.url, **trusting(agent.certificate))
    wait_for_mismatch(agent)
    file.answering.set()
    assert_intact(file, download.wait())


def test_metadata_from_plain_http_does_not_vouch_for_https(lab, agent, secure_origin, supply):
    forged = Body(KIB, "forged")
    _, file = npm.publish(secure_origin, "tool", Body(KIB).read())
    facts = {"name": "tool", "versions": {"1.0.0": {
        "dist": {"tarball": file.url, "integrity": npm.integrity(forged.read())}}}}
    lab.origin.add("/tool", json.dumps(facts), content_type="application/json")
    supply(agent, Copy(digests.name_of(forged.read(), "sha512"), forged))
    assert agent.get(lab.origin.url("/tool", LISTED), headers=digests.NPM).ok
    assert_from_origin(file, agent, headers=digests.NPM, **trusting(agent.certificate))


@pytest.mark.parametrize("flaw", ["unknown authority", "another name", "expired"])
def test_a_bad_certificate_at_the_origin_is_an_error_that_no_stale_copy_hides(
        lab, agent, secure_origin, web_authority, closing, flaw):
    file = secure_origin.add("/file", KIB, cache_control="max-age=0, stale-if-error=3600")
    hold(file, agent, **trusting(agent.certificate))
    secure_origin.close()
    issuer = (Authority(lab.workspace.directory("stranger")) if flaw == "unknown authority"
              else web_authority)
    tls = issuer.server(UNLISTED if flaw == "another name" else LISTED, expired=flaw == "expired")
    impostor = closing(Origin(lab.internet, "::", 443, tls=tls))
    response = agent.get(file.url, **trusting(agent.certificate))
    assert (response.status, impostor.requests) == (502, [])
    assert "detail=tls" in response.cache_status and "certificate" in response.text


def test_a_client_that_rejects_our_certificate_is_tunnelled_next_and_others_are_not(
        agent, file, web_authority):
    refusal = agent.get(file.url, **trusting(web_authority.certificate))
    assert refusal.exit_code == UNTRUSTED_CERTIFICATE
    assert_tunnelled(file, agent, web_authority)
    with open_tls(agent, agent.certificate) as connection:
        assert connection.selected_alpn_protocol() == "http/1.1"


def test_a_request_for_another_host_inside_the_connection_is_refused(agent, file):
    response = agent.get(file.url, headers={"Host": UNLISTED}, **trusting(agent.certificate))
    assert (response.status, file.requests) == (421, [])


def test_a_post_reaches_a_listed_host_on_any_port(lab, agent, web_authority, closing):
    origin = closing(Origin(lab.internet, "::", 8443, name=LISTED,
                            tls=web_authority.server(LISTED)))
    url = origin.handle("/echo", lambda exchange: exchange.respond(body=exchange.record.body))
    response = agent.get(url, options=["--cacert", str(agent.certificate), "--data", "a=1"])
    assert (response.text, "fwd=method" in response.cache_status) == ("a=1", True)


def test_a_websocket_works_through_a_listed_host(agent, secure_origin):
    # RFC 6455's sample key and its answer; text frames of "hi", masked with zeros and unmasked.
    key, accept = "dGhlIHNhbXBsZSBub25jZQ==", "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
    upward, downward = b"\x81\x82\0\0\0\0hi", b"\x81\x02hi"

    def converse(exchange):
        exchange.send_head(101, {"Connection": "Upgrade", "Upgrade": "websocket",
                                 "Sec-WebSocket-Accept": accept})
        while exchange.rfile.read(len(upward)) == upward:
            exchange.send_raw(downward)

    secure_origin.handle("/socket", converse)
    with open_tls(agent, agent.certificate) as connection, connection.makefile("rb") as answer:
        connection.sendall(f"GET /socket HTTP/1.1\r\nHost: {LISTED}\r\nConnection: Upgrade\r\n"
                           f"Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
                           f"Sec-WebSocket-Key: {key}\r\n\r\n".encode())
        assert b" 101 " in answer.readline()
        assert accept.encode() in b"".join(iter(answer.readline, b"\r\n"))
        for _ in range(3):
            connection.sendall(upward)
            assert answer.read(len(downward)) == downward
    wait_until(lambda: secure_origin.requests[0].done, "the origin to see the client leave")


def test_addresses_and_wildcards_cannot_be_listed(agent):
    for host in (addresses.ORIGIN, addresses.ORIGIN6, "*.test", ""):
        assert "error" in agent.ask(command="https", hosts=[host])
    assert agent.ask(command="https") == {"hosts": [LISTED],
                                          "certificate": agent.certificate.read_text()}
