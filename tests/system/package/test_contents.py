"""What is in the packages."""

import re
import subprocess

import pytest

from system.package.debian_root import output_of, service_section

pytestmark = pytest.mark.xdist_group("heavy")

# Each prints what its shell offers for the command line in $2, with the completions under $1.
COMPLETERS = {
    "bash": ["bash", "-c", """
        . "$1/bash-completion/completions/nearcache"
        read -ra COMP_WORDS <<< "$2"
        [[ $2 != *' ' ]] || COMP_WORDS+=('')
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _nearcache
        printf '%s\\n' "${COMPREPLY[@]}" """, "bash"],
    "fish": ["fish", "--no-config", "-c", """
        source $argv[1]/fish/vendor_completions.d/nearcache.fish
        complete --do-complete $argv[2] | cut -f1"""],
    # zsh completes only on a terminal.
    "zsh": ["zsh", "-fc", """
        zmodload zsh/zpty
        zpty shell zsh -fi
        zpty -w shell "fpath+=$1/zsh/vendor-completions; autoload compinit; compinit -uD"
        zpty -w shell 'list() { zle list-choices; zle kill-whole-line }; zle -N list'
        zpty -w shell 'bindkey "^I" list; comppostfuncs=(finish); LISTMAX=1000'
        zpty -w shell 'compadd() { local -a m; builtin compadd -O m "$@"; print -l "" $m "" }'
        zpty -w shell 'finish() { print FINI${:-SHED} }; print REA${:-DY}'
        zpty -r shell text '*READY*'
        zpty -wn shell "$2"$'\\t'
        zpty -r shell text '*FINISHED*'
        zpty -d shell
        print -r -- $text""", "zsh"],
}


@pytest.fixture(scope="module")
def tree(built):
    directory = built.root.parent / "unpacked"
    output_of("dpkg-deb", "--extract", built.agent, directory)
    return directory


@pytest.fixture(scope="module")
def commands(tree):
    usage = output_of(tree / "usr/bin/nearcache", "--help")
    names = set(re.findall(r"^  ([a-z]+) ", usage, re.MULTILINE))
    assert {"run", "setup", "doctor"} <= names
    return names


def test_lintian_finds_no_error(built):
    output_of("lintian", "--fail-on", "error", built.changes)


def test_the_package_has_the_version_of_the_program(built, tree):
    version = output_of(tree / "usr/bin/nearcache", "--version").split()[1]
    assert output_of("dpkg-deb", "--field", built.agent, "Version").startswith(f"{version}+git")


def test_only_the_tray_brings_gtk(built, make_system):
    system = make_system(install=False)
    plan = f"apt-get install --simulate --no-install-recommends /mnt/{built.agent.name}"
    assert "libgtk" not in system.shell(f"dpkg-query --show; {plan}")
    assert "Inst libgtk-3" in system.shell(f"{plan} /mnt/{built.tray.name}")


def test_the_unit_is_sound_and_its_exposure_is_at_most_two(system):
    system.shell("cp /etc/systemd/system/multi-user.target.wants/nearcache.service /tmp")
    unit = f"{system.ROOT}/tmp/nearcache.service"
    report = system.desktop.run(["systemd-analyze", "security", "--offline=true", unit])
    assert "nearcache.service:" not in report.stderr  # Where it would name a line it cannot read.
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report.stdout)[1]) <= 2.0
    service = service_section(system.shell("cat /tmp/nearcache.service"))
    assert (service["Type"], service["Restart"]) == ("notify", "on-failure")
    assert int(service["WatchdogSec"]) > 0


def test_the_firewall_profiles_open_the_port_that_the_service_uses(system):
    system.start_service()
    port = system.status()["peer_port"]
    assert f"ports={port}/tcp|" in system.shell("cat /etc/ufw/applications.d/nearcache")
    assert f'"tcp" port="{port}"' in system.shell("cat /usr/lib/firewalld/services/nearcache.xml")


def test_every_sample_setting_is_valid(system):
    system.shell(r"sed -i 's/^#\([a-z]\)/\1/' /etc/nearcache/nearcache.conf")
    system.start_service()
    assert system.status()["parent_proxy"] == "squid.example:3128"


def test_the_man_pages_name_every_command_and_only_documents_that_are_installed(tree, commands):
    pages = output_of("zcat", *tree.glob("usr/share/man/man?/*"))
    headings = " ".join(re.findall(r"^\.TP\n(.*)", pages, re.MULTILINE)).replace("\\fB", " ")
    assert commands <= set(re.findall(r"[a-z]+", headings))
    documents = set(re.findall(r"\w+\.md", pages))
    assert documents and documents <= {path.name for path in tree.glob("usr/share/doc/nearcache/*")}


@pytest.mark.parametrize("shell", COMPLETERS)
def test_shells_complete_commands_and_their_words(tree, commands, shell):
    def offers(line):
        return set(subprocess.run([*COMPLETERS[shell], tree / "usr/share", line], text=True,
                                  env={"HOME": str(tree), "PATH": "/usr/bin:/bin", "TERM": "xterm"},
                                  capture_output=True, check=True, timeout=60).stdout.split())

    assert commands <= offers("nearcache ")
    assert {"create", "join", "leave", "show"} <= offers("nearcache group ")
    assert "doctor" not in offers("nearcache group ")
    assert "--undo" in offers("nearcache setup --u")
