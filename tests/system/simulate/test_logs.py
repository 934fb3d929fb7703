"""Reading logs."""

import gzip

import pytest

ENCODINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "joined gzip": lambda text: gzip.compress(text[:99].encode()) + gzip.compress(
        text[99:].encode()),
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "no last line end": lambda text: text.rstrip().encode(),
    "comments and blank lines": lambda text: ("# March\n\n" + text + "\n\n").encode(),
}


@pytest.mark.parametrize("form", ["combined", "virtual", "squid"])
def test_every_format_gives_the_same_figures(simulator, log, form):
    log.add_crowd(100)
    expected = simulator.figures(log.write("common"), "--nodes", 4)
    assert expected["requests"] == 100
    assert simulator.figures(log.write(form), "--nodes", 4) == expected


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_way_a_log_is_saved_does_not_matter(simulator, log, encoding):
    log.add_crowd(100)
    expected = simulator.figures(log.write(), "--nodes", 4)
    log.path.write_bytes(ENCODINGS[encoding](log.text()))
    assert simulator.figures(log.path, "--nodes", 4) == expected


def test_a_log_can_come_through_a_pipe(simulator, log):
    log.add_crowd(50)
    assert simulator.figures("-", "--nodes", 2, input=log.text())["requests"] == 50


def test_only_plain_http_get_with_status_200_is_replayed(simulator, log):
    log.add(1, "/a")
    log.add(1, "/a", 10, method="POST")
    log.add(1, "/a", 20, status=304)
    log.add(1, "secure.example:443", 30, method="CONNECT")
    log.add(1, "https://secure.example/a", 40)
    figures = simulator.figures(log.write("squid"))
    assert (figures["requests"], figures["skipped_lines"], figures["skipped_bytes"]) == (1, 4, 100)
    assert figures["unreadable_lines"] == 0


def test_unreadable_lines_are_counted_and_the_first_is_named(simulator, log):
    log.add(1, "/a")
    line = log.text()
    bad = ["\0\x01 rubbish", line[:30], line.replace("Mar", "Mrz"), "x" * 300000,
           line.replace(" 1000", " " + "9" * 30), line.replace("/a", "/" + "a" * 70000)]
    log.path.write_text(line + "\n".join(bad) + "\n" + line)
    figures = simulator.figures(log.path)
    assert (figures["requests"], figures["unreadable_lines"]) == (2, len(bad))
    assert "6 unreadable lines, beginning with line 2" in simulator.run(log.path).stderr


@pytest.mark.parametrize("path", ["/a b.gif", '/a"b', "/caf\u00e9", "/a/../b#c", "http://A.b:80"])
def test_odd_urls_are_replayed(simulator, log, path):
    log.add(1, path)
    log.add(2, path)
    assert simulator.figures(log.write())["hit_rate"] == 0.5


def test_time_zones_are_heeded(simulator, log):
    log.add(1, "/a")
    line = log.text()
    log.path.write_text(line + line.replace(":00:00:01 +0000", ":02:00:02 +0200"))
    expected = simulator.figures(log.path, "--nodes", 2)
    log.add(1, "/a")
    assert simulator.figures(log.write(), "--nodes", 2) == expected


def test_years_between_lines_pass_quickly_and_expire_everything(simulator, log):
    log.add(1, "/a")
    log.add(1, "/a", after=20 * 365 * 86400)
    log.add(1, "/a", after=-30 * 365 * 86400)
    figures = simulator.figures(log.write(), "--nodes", 4)
    assert (figures["requests"], figures["origin_requests"]) == (3, 2)


@pytest.mark.parametrize("content, message", [
    (b"", "is empty"),
    (b"date,url\n1,/a\n", "no line of access.log is from a Squid access log"),
    (b'a - - [01/Mar/2024:00:00:00 +0000] "GET / HTTP/1.1" 404 1\n', "no plain-HTTP GET"),
    (gzip.compress(bytes(range(256)) * 9)[:-20], "damaged or cut short"),
], ids=["empty", "another format", "nothing to replay", "cut gzip"])
def test_a_useless_log_fails_with_the_reason(simulator, log, content, message):
    log.path.write_bytes(content)
    result = simulator.run(log.path.name, status=1)
    assert message in result.stderr and not result.stdout


@pytest.mark.parametrize("path, message", [("absent", "No such file"), (".", "Is a directory")])
def test_a_log_that_cannot_be_read_is_named(simulator, path, message):
    assert f"cannot read {path}: {message}" in simulator.run(path, status=1).stderr
