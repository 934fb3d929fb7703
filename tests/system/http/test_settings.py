"""The settings file, as editors and people write it."""

import codecs

import pytest

from lab import GIB, MIB

PLAIN = "name = Büro 7\ncache-size = 64M\n"
WINDOWS = PLAIN.replace("\n", "\r\n")

FORMS = {
    "plain": PLAIN.encode(),
    "BOM": codecs.BOM_UTF8 + PLAIN.encode(),
    "CRLF": WINDOWS.encode(),
    "UTF-16LE": codecs.BOM_UTF16_LE + WINDOWS.encode("utf-16-le"),
    "UTF-16BE": codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
    "no last newline": PLAIN.strip().encode(),
    "letter case": "NAME = Büro 7\nCache-Size = 64m\n".encode(),
    "stray spaces": "  name\t=  Büro 7  \n\n \t cache-size=64 M \n".encode(),
    "indented second line": "name = Büro 7\n    cache-size = 64M\n".encode(),
    "quotes": "name = \"Büro 7\"\ncache-size = '64M'\n".encode(),
    "section and comments": f"# one\n[nearcache]\n; two\n{PLAIN}".encode(),
    "long comment": f"# {'long ' * 200}\n{PLAIN}".encode(),
}


@pytest.fixture
def configured(make_agent):
    """Makes an agent with this settings file, without starting it."""
    def make(content, *arguments, **settings):
        agent = make_agent(*arguments, start=False, **settings)
        agent.config_file.parent.mkdir()
        agent.config_file.write_bytes(content)
        return agent

    return make


def test_an_overlong_file_is_refused(configured):
    assert "large" in complaint(configured(b"# padding\n" * 30_000))


def test_too_many_https_hosts_are_refused(make_agent):
    agent = make_agent()
    agent.ask(command="https", action="add", hosts=[f"h{n}.test" for n in range(256)])
    result = agent.command("https", "add", "one-more.test", check=False)
    assert result.returncode and "256" in result.stderr


def complaint(agent):
    result = agent.command(*agent.run_arguments(), check=False)
    assert result.returncode == 2, result.stderr
    return result.stderr


@pytest.mark.parametrize("form", FORMS)
def test_file_reads_the_same_in_every_form(configured, form):
    status = configured(FORMS[form]).start().status()
    assert (status["name"], status["store"]["limit"]) == ("Büro 7", 64 * MIB)


@pytest.mark.parametrize("text, size", [
    ("2G", 2 * GIB), ("500 MB", 500_000_000), ("1.5GiB", 3 * GIB // 2), ("65536K", 64 * MIB),
    ("90000 kB", 90_000_000), ("100000000", 100_000_000)])
def test_size_is_read_as_people_write_it(make_agent, text, size):
    assert make_agent(cache_size=text).status()["store"]["limit"] == size


def test_long_list_of_hosts_is_not_cut_into_lines(configured):
    hosts = ", ".join(f"host{n}.localhost" for n in range(40))
    agent = configured(f"never-share = {hosts}\nname = after\n".encode())
    assert agent.start().status()["name"] == "after"


def test_command_line_overrides_the_file(configured):
    status = configured(PLAIN.encode(), name="flag").start().status()
    assert (status["name"], status["store"]["limit"]) == ("flag", 64 * MIB)


def test_config_option_replaces_the_usual_file(configured, tmp_path):
    (tmp_path / "other.conf").write_text("name = other\n")
    agent = configured(b"nonsense\n", "--config", str(tmp_path / "other.conf"))
    assert agent.start().status()["name"] == "other"


def test_missing_config_file_is_named(make_agent, tmp_path):
    path = str(tmp_path / "absent.conf")
    assert path in complaint(make_agent("--config", path, start=False))


@pytest.mark.parametrize("line, named", [
    ("cache-szie = 1G", "cache-size"), ("cache-size = plenty", "plenty"),
    ("cache-size = -1G", "cache-size"), ("cache-size = 99999999999999G", "cache-size"),
    ("client-timeout = 5 parsecs", "client-timeout"), ("anonymous-only = perhaps", "perhaps"),
    ("peer-port = 70000", "peer-port"), ("parent-proxy = gopher://localhost", "parent-proxy"),
    ("just some words", "=")])
def test_mistake_names_the_file_the_line_and_the_cause(configured, line, named):
    agent = configured(f"# Settings\nname = desk\n{line}\n".encode())
    message = complaint(agent)
    _, found, rest = message.partition(str(agent.config_file))
    assert found and "3" in rest[:10] and named in rest, message


def test_binary_file_is_refused_by_name(configured):
    agent = configured(b"\x7fELF\x02\x01\x01\x00\x00\x00\xff\xfe" * 20)
    assert str(agent.config_file) in complaint(agent)


def test_mistake_in_set_suggests_the_nearest_key(make_agent):
    assert "max-uploads" in complaint(make_agent(start=False, max_upload=2))
