"""git clone on two desktops, by the static protocol and by the smart one."""

import email
import subprocess

import pytest

from lab import LOOPBACK, MIB, Body

SIZE = 2 * MIB
ENVIRONMENT = {"GIT_CONFIG_NOSYSTEM": "1", "GIT_CONFIG_GLOBAL": "/dev/null"}


def git(host, directory, *words):
    command = ["git", "-C", directory, "-c", "user.name=Lab", "-c", "user.email=lab@origin.test"]
    return host.run([*command, *words], env=ENVIRONMENT).stdout.strip()


def commit(project, name, size):
    (project / name).write_bytes(Body(size, name).read())
    for words in (["add", name], ["commit", "--message", name], ["repack", "-d"],
                  ["update-server-info"]):
        git(LOOPBACK, project, *words)


def clone(agent, url, project):
    git(agent.host, agent.home, "-c", f"http.proxy={agent.proxy}", "clone", url, "clone")
    git(agent.host, agent.home / "clone", "fsck", "--strict")
    assert (git(agent.host, agent.home / "clone", "rev-parse", "HEAD")
            == git(LOOPBACK, project, "rev-parse", "HEAD"))


@pytest.fixture
def project(lab):
    directory = lab.workspace.directory("project")
    git(LOOPBACK, directory, "init")
    commit(directory, "data", SIZE)
    return directory


def serve_smart(origin, project):
    def backend(exchange):
        request = exchange.record
        output = subprocess.run(
            ["git", "http-backend"], input=request.body, stdout=subprocess.PIPE, check=True,
            env=ENVIRONMENT | {
                "GIT_PROJECT_ROOT": project, "GIT_HTTP_EXPORT_ALL": "1",
                "REQUEST_METHOD": request.method, "PATH_INFO": request.path,
                "QUERY_STRING": request.target.partition("?")[2],
                "CONTENT_TYPE": request.headers.get("Content-Type", ""),
                "GIT_PROTOCOL": request.headers.get("Git-Protocol", "")}).stdout
        fields, _, body = output.partition(b"\r\n\r\n")
        exchange.respond(200, email.message_from_bytes(fields).items(), body)

    origin.handle("/info/refs", backend)
    origin.handle("/git-upload-pack", backend)
    return origin.url("/")


def test_static_clone_gets_its_pack_from_the_first_desktop(lab, pair, project, uplink_cost):
    url = lab.origin.add_directory("/project.git", project / ".git")
    first, second = (uplink_cost(clone, agent, url, project) for agent in pair)
    assert SIZE < first < 1.2 * SIZE
    assert second < 0.1 * SIZE


def test_smart_clone_is_never_answered_from_an_earlier_one(lab, pair, project, uplink_cost):
    url = serve_smart(lab.origin, project)
    for agent in pair:
        assert SIZE < uplink_cost(clone, agent, url, project) < 1.2 * SIZE
        commit(project, agent.home.name, 100)
