"""wget -c on two desktops."""

import subprocess

from lab import MIB, wait_until


def wget(agent, url):
    return ["wget", "--no-config", "--quiet", "--continue", "--tries=1", "--execute",
            f"http_proxy={agent.proxy}", "--directory-prefix", agent.home, url]


def finish(agent, file):
    agent.host.run(wget(agent, file.url))
    assert (agent.home / "image.iso").read_bytes() == file.body.read()


def test_killed_download_continues_and_its_halves_serve_the_next_desktop(lab, pair, uplink_cost):
    first, second = pair
    file = lab.origin.add("/image.iso", 6 * MIB)
    file.gate(4 * MIB, times=1)
    partial = first.home / "image.iso"
    with first.host.spawn(wget(first, file.url), stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: partial.exists() and partial.stat().st_size > 3.9 * MIB, "the start")
        finally:
            process.kill()
    file.gates[0].cut()
    assert uplink_cost(finish, first, file) < 2.5 * MIB
    assert uplink_cost(finish, second, file) < 0.1 * file.size


def test_partial_file_is_continued_from_a_peer_and_a_whole_one_left_alone(lab, pair, uplink_cost):
    first, second = pair
    file = lab.origin.add("/image.iso", 4 * MIB)
    assert uplink_cost(finish, first, file) > file.size
    (second.home / "image.iso").write_bytes(file.body.read(0, MIB + 123))
    for _ in range(2):
        assert uplink_cost(finish, second, file) < 0.1 * file.size
