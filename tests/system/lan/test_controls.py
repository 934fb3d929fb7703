"""Anonymous-only, pause and purge, as the rest of the network sees them."""

from lab import KIB, MIB, wait_for_mesh, wait_until
from lab.room import assert_intact, hold

TUNNEL = ["--proxytunnel"]


def test_anonymous_only_sends_nothing_beyond_the_lan(lab):
    one, other = lab.desktops(2)
    holder, asker = one.agent(), other.agent("--anonymous-only", "--peer", one.address)
    wait_for_mesh([holder, asker])
    held, missing = lab.origin.add("/held", MIB), lab.origin.add("/missing", KIB)
    hold(held, holder)
    with lab.capture(f"host {other.address} or host {other.address6}") as capture:
        assert_intact(held, asker.get(held.url))
        assert asker.get(missing.url).status == 504
        assert asker.get(held.url, headers={"Cache-Control": "no-cache"}).status in (200, 504)
        assert asker.get(missing.url, options=["--data", "a=1"]).status == 504
        assert asker.get(missing.url, options=["--head"]).status == 504
        assert asker.get(missing.url, options=TUNNEL).status == 504
    assert capture.packets("tcp port 3144")
    assert capture.packets("(tcp or udp) and not port 3144") == []
    assert other.address not in [question.client for question in lab.dns.questions]
    assert (len(held.requests), missing.requests) == (1, [])


def test_an_anonymous_miss_is_a_page_that_explains(lab, pair):
    _, asker = pair
    response = asker.get(lab.origin.url("/missing"))
    assert (response.status, response.source) == (504, "agent")
    assert "anonymous" in response.text.lower()


def test_an_anonymous_miss_does_not_wait_for_a_frozen_peer(lab, pair):
    holder, asker = pair
    holder.freeze()
    assert asker.get(lab.origin.url("/missing")).status == 504
    assert len(asker.status()["peers"]) == 1


def test_anonymous_only_does_not_use_the_parent_proxy(lab):
    agent = lab.desktop().agent("--anonymous-only", parent_proxy="http://parent.test:80")
    url = lab.origin.url("/missing")
    assert [agent.get(url).status, agent.get(url, options=TUNNEL).status] == [504, 504]
    assert (lab.origin.connections, lab.dns.questions) == (0, [])


def test_anonymous_only_does_not_revalidate(lab):
    agent = lab.desktop().agent()
    file = lab.origin.add("/file", KIB, cache_control="max-age=0, must-revalidate")
    hold(file, agent)
    agent.command("anonymous", "on")
    assert agent.get(file.url).status == 504
    assert len(file.requests) == 1


def test_anonymous_only_cuts_the_client_off_rather_than_resume_from_the_origin(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/file", 2 * MIB)
    hold(file, holder)
    holder.host.limit_rate(2_000_000)
    download = asker.download(file.url)
    download.wait_received(1)
    holder.kill()
    assert download.wait().exit_code != 0
    assert len(file.requests) == 1


def test_the_anonymous_switch_is_kept_across_restarts(lab):
    agent = lab.desktop().agent()
    file = lab.origin.add("/file", KIB)
    agent.command("anonymous", "on")
    agent.kill()
    assert agent.start().status()["anonymous_only"] is True
    assert agent.get(file.url).status == 504
    assert (lab.origin.connections, lab.dns.questions) == (0, [])
    agent.command("anonymous", "off")
    assert agent.restart().status()["anonymous_only"] is False
    assert_intact(file, agent.get(file.url))


def test_a_paused_agent_gives_nothing_until_it_resumes(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/file", KIB)
    hold(file, holder)
    holder.command("pause")
    assert holder.status()["paused"] is True
    assert asker.get(file.url).status == 504
    assert holder.get(file.url).source == "local"
    holder.command("resume")
    assert holder.status()["paused"] is False
    wait_for_mesh(pair)
    assert_intact(file, asker.get(file.url))


def test_a_paused_agent_proxies_without_asking_its_peers(lab):
    holder, paused = lab.agents(2)
    file = lab.origin.add("/file", KIB, delay=0.2)
    hold(file, holder)
    paused.command("pause")
    response = paused.get(file.url)
    assert_intact(file, response)
    assert (response.source, paused.status()["queries"]["sent"]) == ("origin", 0)


def test_purged_objects_are_no_longer_given_to_peers(lab, pair):
    holder, asker = pair
    named, kept, swept = files = [lab.origin.add(f"/file{index}", KIB) for index in range(3)]
    for file in files:
        hold(file, holder)
    holder.command("purge", named.url)
    assert asker.get(named.url).status == 504
    assert_intact(kept, asker.get(kept.url))
    holder.command("purge", "--all")
    assert asker.get(swept.url).status == 504
    wait_until(lambda: holder.status()["store"]["objects"] == 0, "the store to be empty")


def test_a_purge_leaves_other_desktops_copies_alone(lab, pair):
    holder, asker = pair
    file = lab.origin.add("/file", KIB)
    hold(file, holder, asker)
    holder.command("purge", "--all")
    assert asker.get(file.url).source == "local"
