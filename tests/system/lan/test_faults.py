"""Faults of disks, networks, daemons and clocks end in right bytes, and the agent serves on."""

import signal

import pytest

from lab import KIB, MBIT, MIB, Addressing, addresses, wait_for_mesh, wait_until
from lab.clock import Clock
from lab.room import assert_intact, hold

SIZE = 4 * MIB


def assert_share(lab, holder, asker, name="/afterwards"):
    wait_for_mesh([holder, asker], 60)
    file = lab.origin.add(name, 100 * KIB)
    hold(file, holder)
    file.answering.clear()
    assert_intact(file, asker.get(file.url))
    file.answering.set()


def problems(agent):
    return " ".join(agent.status()["problems"])


def test_a_disk_that_fills_up_under_a_download_is_used_again_once_it_has_room(make_lab):
    lab = make_lab(rate=None)
    desktop = lab.desktop()
    desktop.shell("mkdir /run/disk; mount -t tmpfs -o size=64M disk /run/disk")
    agent = desktop.agent(cache_dir="/run/disk/cache", cache_size="1G")
    file = lab.origin.add("/file", 4 * SIZE)
    gate = file.gate(SIZE)
    download = agent.download(file.url)
    download.wait_received(SIZE // 2)
    desktop.shell("cat /dev/zero > /run/disk/filler || true")
    gate.release()
    assert_intact(file, download.wait(), agent.get(file.url))
    assert "disk is full" in problems(agent)
    desktop.shell("rm /run/disk/filler")
    assert_intact(file, agent.get(file.url))
    wait_until(lambda: not problems(agent) and agent.get(file.url).source == "local", "it to store")


def test_a_copy_that_is_outdated_on_a_full_disk_stays_so_after_a_restart(lab):
    desktop = lab.desktop()
    desktop.shell("mkdir /run/disk; mount -t tmpfs -o size=64M disk /run/disk")
    agent = desktop.agent(cache_dir="/run/disk/cache", cache_size="1G")
    file = lab.origin.add("/file", KIB)
    hold(file, agent)
    agent.restart()
    desktop.shell("cat /dev/zero > /run/disk/filler || true")
    file.change()
    agent.get(file.url, options=["--data", "x"])
    agent.stop()
    desktop.shell("rm /run/disk/filler")
    agent.start()
    assert_intact(file, agent.get(file.url))


def test_a_read_only_directory_costs_no_download(lab):
    desktop = lab.desktop()
    desktop.shell("mkdir /run/disk; mount -t tmpfs disk /run/disk")
    agent = desktop.agent(cache_dir="/run/disk/cache")
    file = lab.origin.add("/file", 2 * MIB)
    hold(file, agent)
    agent.stop()
    desktop.shell("mount -o remount,ro /run/disk")
    agent.start()
    assert_intact(file, agent.get(file.url))
    assert "cannot be used" in problems(agent)


def drop(source, target, verb="add"):
    for family, address in (("-4", target.address), ("-6", target.address6)):
        source.shell(f"ip {family} route {verb} blackhole {address}")


@pytest.mark.parametrize("losing", ["from the holder", "to the holder", "both ways"])
def test_a_download_outlives_the_loss_of_all_packets(lab, losing):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", SIZE)
    hold(file, holder)
    holder.host.limit_rate(4 * MBIT)
    file.answering.clear()
    download = asker.download(file.url)
    download.wait_received(MIB // 4)
    ways = {"from the holder": [(holder, asker)], "to the holder": [(asker, holder)],
            "both ways": [(holder, asker), (asker, holder)]}[losing]
    for source, target in ways:
        drop(source.host, target.host)
    file.answering.set()
    assert_intact(file, download.wait())
    assert 0 < asker.status()["bytes"]["peer"] < file.size
    for source, target in ways:
        drop(source.host, target.host, "del")
    assert_share(lab, holder, asker)


def test_a_peer_that_flaps_costs_no_download(lab):
    holder, asker = lab.agents(2)
    file = lab.origin.add("/file", 3 * SIZE)
    hold(file, holder)
    holder.host.limit_rate(50 * MBIT)
    download = asker.download(file.url)
    for step in range(1, 6):
        download.wait_received(step * MIB)
        holder.kill()
        holder.start()
    assert_intact(file, download.wait())
    assert_share(lab, holder, asker)


def test_agents_find_each_other_after_an_address_has_changed(lab):
    desktops = lab.desktops(2, avahi=True, addressing=Addressing.IPV4)
    mover, other = agents = [desktop.agent() for desktop in desktops]
    wait_for_mesh(agents)
    moved_to = addresses.desktop(200)
    mover.host.shell(f"""
        ip address flush dev eth0
        ip address add {moved_to}/{addresses.LAN_PREFIX} broadcast + dev eth0
        ip route add default via {addresses.GATEWAY}""")
    wait_until(lambda: [peer["address"] for peer in other.status()["peers"]] == [moved_to],
               "the new address to be linked", 60)
    assert_share(lab, mover, other)


@pytest.mark.parametrize("when", ["before the start", "later"])
def test_a_frozen_bus_holds_up_nothing(lab, when):
    first, second = lab.desktops(2, avahi=True)
    if when != "later":
        first.dbus.send_signal(signal.SIGSTOP)
    holder, asker = first.agent(), second.agent(peer=first.address)
    first.dbus.send_signal(signal.SIGSTOP)
    assert_share(lab, holder, asker)
    holder.restart()
    first.dbus.send_signal(signal.SIGCONT)
    assert_share(lab, holder, asker, "/thawed")
    wait_for_mesh([holder, asker, lab.desktop(avahi=True).agent()], 60)


@pytest.mark.parametrize("offset", ["+5h", "-5h"])
def test_agents_whose_clocks_are_hours_apart_share_and_keep_to_lifetimes(lab, offset):
    first, second = lab.desktops(2)
    clock = Clock(lab.workspace.directory("clock"), offset)
    agents = [first.agent(env=clock.env), second.agent(peer=first.address)]
    wait_for_mesh(agents)
    for number, (holder, asker) in enumerate([agents, agents[::-1]]):
        lasting = lab.origin.add(f"/lasting{number}", KIB, cache_control="max-age=86400", delay=0.3)
        expired = lab.origin.add(f"/expired{number}", KIB, cache_control="max-age=60",
                                 headers={"Age": "100"})
        hold(lasting, holder)
        hold(expired, holder)
        expired.change()
        assert asker.get(lasting.url).source == "peer"
        assert_intact(expired, asker.get(expired.url))


@pytest.mark.parametrize("offset", ["+5h", "-5h"])
def test_a_clock_that_jumps_ends_no_download_and_serves_nothing_outdated(lab, offset):
    clock = Clock(lab.workspace.directory("clock"), "+0h")
    agent = lab.desktop().agent(env=clock.env)
    page, file = lab.origin.add("/page", KIB), lab.origin.add("/file", SIZE)
    hold(page, agent)
    page.change()
    download = agent.download(file.url)
    download.wait_received(MIB)
    clock.set(offset)
    assert_intact(file, download.wait())
    assert_intact(page, agent.get(page.url))
