"""The rules of HTTP hold when the copy is a peer's."""

import pytest

from lab import KIB, MIB, wait_until

NEVER = 60  # An origin this slow has lost the race.
SLOW = 0.3  # An origin this slow loses to any peer that is wrongly believed.
STALE = {"Age": "7200"}


@pytest.fixture
def lab(make_lab):
    return make_lab()


def keep(agent, file, headers=None):
    assert agent.get(file.url, headers=headers).ok
    agent.wait_stored(0)


def get_part(agent, file, first, last, **headers):
    response = agent.get(file.url, headers={"Range": f"bytes={first}-{last}", **headers})
    assert (response.exit_code, response.status) == (0, 206)
    assert response.headers["Content-Range"] == f"bytes {first}-{last}/{file.size}"
    assert response.body == file.body.read(first, last + 1)
    agent.wait_stored(0)
    return response


@pytest.mark.parametrize("failure", ["silent uplink", "refusing origin"])
def test_stale_copies_stand_in_for_a_lost_origin_where_allowed(lab, failure):
    first, second = lab.agents(2, origin_timeout="2s")
    lenient = lab.origin.add("/lenient", 100 * KIB, headers=STALE)
    strict = lab.origin.add("/strict", 100 * KIB, headers=STALE,
                            cache_control="max-age=3600, must-revalidate")
    keep(first, lenient)
    keep(first, strict)
    (lab.uplink.down if failure == "silent uplink" else lab.origin.close)()
    downloads = [agent.download(file.url) for file in (lenient, strict)
                 for agent in (first, second)]
    own, borrowed, *withheld = (download.wait() for download in downloads)
    assert own.sha256 == borrowed.sha256 == lenient.sha256
    assert int(borrowed.headers["Age"]) >= 7200
    assert {response.status for response in withheld} <= {502, 504}


def test_stale_copy_of_a_peer_is_not_used_while_the_origin_answers(lab, pair):
    first, second = pair
    file = lab.origin.add("/file", 100 * KIB, headers=STALE)
    keep(first, file)
    file.change()
    file.delay = SLOW
    assert second.get(file.url).sha256 == file.sha256


def test_age_travels_with_the_copy_and_conditions_are_answered_from_it(lab, pair):
    first, second = pair
    files = [lab.origin.add(f"/{n}", 100 * KIB, headers={"Age": "600"}) for n in range(2)]
    for file in files:
        keep(first, file)
        file.delay = NEVER
    response = second.get(files[0].url)
    assert (response.source, int(response.headers["Age"]) >= 600) == ("peer", True)
    response = second.get(files[1].url, headers={"If-None-Match": f'"{files[1].body.tag}"'})
    assert (response.source, response.status) == ("peer", 304)


def test_request_directives_decide_on_a_peers_copy(lab, pair):
    first, second = pair
    cases = {"no-cache": (600, False), "max-age=0": (600, False), "max-age=300": (600, False),
             "min-fresh=3300": (600, False), "max-stale=60": (7200, False),
             "max-age=900": (600, True), "max-stale": (7200, True)}
    for n, (directive, (age, usable)) in enumerate(cases.items()):
        file = lab.origin.add(f"/{n}", 10 * KIB, headers={"Age": str(age)})
        keep(first, file)
        old = file.sha256
        file.change()
        file.delay = NEVER if usable else SLOW
        response = second.get(file.url, headers={"Cache-Control": directive})
        assert response.sha256 == (old if usable else file.sha256), directive


def test_response_directives_decide_on_a_peers_copy(lab, pair):
    first, second = pair
    for n, directive in enumerate(["no-cache", "no-store", "private", "s-maxage=0"]):
        file = lab.origin.add(f"/{n}", 10 * KIB, cache_control=f"max-age=3600, {directive}")
        keep(first, file)
        file.change()
        file.delay = SLOW
        assert second.get(file.url).sha256 == file.sha256, directive


def test_only_the_matching_variant_comes_from_a_peer(lab, pair):
    first, second = pair
    file = lab.origin.add("/file", 10 * KIB, headers={"Vary": "Accept-Language"})
    keep(first, file, {"Accept-Language": "de"})
    german = file.sha256
    file.change()
    file.delay = SLOW
    assert second.get(file.url, headers={"Accept-Language": "fr"}).sha256 == file.sha256
    file.delay = NEVER
    assert second.get(file.url, headers={"Accept-Language": "de"}).sha256 == german


def test_post_on_one_desktop_outdates_the_copy_on_the_other(lab, pair):
    first, second = pair
    file = lab.origin.add("/file", 10 * KIB)
    keep(first, file)
    file.change()
    assert second.get(file.url, options=["--data", "edit"]).ok
    file.delay = SLOW
    assert second.get(file.url).sha256 == file.sha256
    wait_until(lambda: first.get(file.url).sha256 == file.sha256, "the old copy to go out of use")


def test_login_page_is_not_shared_as_the_file(lab, pair):
    first, second = pair
    keep(first, lab.origin.add("/tool.deb", "<!DOCTYPE html>Log in", content_type="text/html"))
    file = lab.origin.add("/tool.deb", 10 * KIB, delay=SLOW)
    assert second.get(file.url).sha256 == file.sha256


def test_ranges_come_from_a_peers_whole_object(lab, pair):
    first, second = pair
    file = lab.origin.add("/file", 3 * MIB)
    keep(first, file)
    file.delay = NEVER
    before = lab.uplink.bytes
    assert get_part(second, file, MIB + 1, MIB + 5000).source == "peer"
    get_part(second, file, 2 * MIB, 2 * MIB + 9, **{"If-Range": f'"{file.body.tag}"'})
    suffix = second.get(file.url, headers={"Range": "bytes=-100"})
    assert (suffix.status, suffix.body) == (206, file.body.read(file.size - 100))
    several = second.get(file.url, headers={"Range": "bytes=0-99,500000-500099"})
    assert several.status == 206
    assert all(file.body.read(start, start + 100) in several.body for start in (0, 500_000))
    assert second.get(file.url, headers={"Range": f"bytes={file.size}-"}).status == 416
    outdated = second.get(file.url, headers={"Range": "bytes=0-9", "If-Range": '"other"'})
    assert (outdated.status, outdated.sha256) == (200, file.sha256)
    assert lab.uplink.bytes - before < 20 * KIB


def test_part_of_a_huge_file_is_shared_and_the_rest_is_never_pulled(lab, pair):
    first, second = pair
    file = lab.origin.add("/file", 8192 * MIB)
    start = 5000 * MIB
    get_part(first, file, start, start + MIB)
    file.delay = NEVER
    assert get_part(second, file, start + 1000, start + 500_000).source == "peer"
    file.delay = 0
    get_part(second, file, start + MIB - 1000, start + MIB + 1000)
    assert lab.uplink.bytes < 2 * MIB


def test_parts_on_two_desktops_are_joined(lab, pair, uplink_cost):
    first, second = pair
    file = lab.origin.add("/file", 4 * MIB)
    get_part(first, file, 0, 2 * MIB - 1)
    get_part(second, file, 2 * MIB, file.size - 1)
    file.delay = SLOW

    def get_whole(agent):
        assert agent.get(file.url).sha256 == file.sha256

    for agent in pair:
        assert uplink_cost(get_whole, agent) < 0.1 * file.size


def test_peers_part_of_an_older_version_is_never_spliced_in(lab, pair):
    first, second = pair
    file = lab.origin.add("/file", 2 * MIB)
    get_part(first, file, 0, MIB - 1)
    file.change()
    file.delay = SLOW
    response = second.get(file.url)
    assert response.exit_code != 0 or response.sha256 == file.sha256
    assert second.get(file.url).sha256 == file.sha256
