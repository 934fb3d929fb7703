"""`nearcache https`, on a desktop whose /etc, /usr/local and /var/lib are private overlays."""

import codecs
import json
import os
import pty
import re
import socket
import ssl
import subprocess
import threading

import pytest

from lab import Agent, Origin, addresses
from lab.account import PATH, Account
from lab.agent import SANITIZER_REPORT, binary
from lab.waiting import PATIENCE

UID = 4321
LISTED, OTHER = "files.test", "other.test"
OVERLAID = ["/etc", "/usr/local", "/var/lib"]
BUNDLE = "/etc/ssl/certs/ca-certificates.crt"
ANCHOR = "/usr/local/share/ca-certificates/nearcache.crt"
POLICY = "/etc/firefox/policies/policies.json"
PEM = re.compile(r"-----BEGIN ([A-Z ]+)-----\n.*?-----END \1-----\n", re.DOTALL)
NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
NO_ADDRESSES = "excluded;IP:0.0.0.0/0.0.0.0,excluded;IP:::/::"

# One public authority is kept, since update-ca-certificates takes seconds over all of them.
PREPARE = f"""
for directory in {" ".join(OVERLAID)}; do
    layer=/run/layers$directory
    mkdir -p $layer/upper $layer/work
    mount --no-mtab -t overlay overlay $directory \\
        -o lowerdir=$directory,upperdir=$layer/upper,workdir=$layer/work
done
for name in resolv.conf nsswitch.conf hosts; do cp --remove-destination $files/$name /etc; done
rm -rf /etc/apt/sources.list* /etc/pip.conf /etc/xdg/pip /etc/npmrc /etc/docker /etc/containers \\
    /etc/firefox /etc/chromium/policies /usr/local/etc /usr/local/pip.conf /var/lib/nearcache \\
    /usr/local/share/ca-certificates/* /etc/ssl/certs/* /etc/ca-certificates/update.d/*
grep -m 1 '^mozilla/' /etc/ca-certificates.conf > /run/one
cp /run/one /etc/ca-certificates.conf
update-ca-certificates
echo "ada:x:{UID}:{UID}::$home:/bin/sh" >> /etc/passwd
install -d -m 700 -o {UID} -g {UID} /run/user/{UID} "$home" "$home/.local" "$home/.local/state"
mkdir -p /run/root /run/bin
"""


def openssl(*words):
    return subprocess.run(["openssl", *words], check=True, capture_output=True, text=True).stdout


def self_signed(directory, name, *extensions):
    """Returns the certificate's file. Its key is beside it."""
    path = directory / f"{name}.pem"
    openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={name}", "-out", path, "-keyout",
            path.with_suffix(".key"), *[word for text in extensions for word in ("-addext", text)])
    return path


class Computer:
    def __init__(self, lab):
        self.lab = lab
        self.desktop = lab.desktop()
        self.scratch = lab.workspace.directory("scratch")
        self.home = lab.workspace.directory("ada") / "home [1]"
        self.desktop.shell(f"files={self.desktop.directory} home='{self.home}'\n{PREPARE}")
        self.user = Account(self.desktop, UID, HOME=self.home, XDG_RUNTIME_DIR=f"/run/user/{UID}")
        self.sudo = Account(self.desktop, 0, HOME="/run/root", SUDO_USER="ada")
        self.authority = self.home / ".local/state/nearcache/https"

    def start_agent(self, **env):
        agent = Agent(self.lab.workspace.directory("agent"), host=self.user, discovery=False)
        agent.env = {name: value for name, value in agent.env.items() if "SAN_" in name} | env
        self.desktop.agents.append(agent)
        return agent.start()

    def https(self, *words, account=None, code=0, **options):
        """Returns all that `sudo nearcache https WORDS...` prints."""
        result = (account or self.sudo).run([binary(), "https", *words], check=False, **options)
        output = result.stdout + result.stderr
        assert not SANITIZER_REPORT.search(output), output
        assert result.returncode == code, output
        return output

    def listed(self):
        return self.user.run([binary(), "https", "list"]).stdout.split()

    def root_certificate(self):
        return (self.authority / "root.pem").read_text()

    def read(self, path):
        return self.desktop.run(["cat", path]).stdout

    def write(self, path, content, mode="644"):
        """A relative path is in the user's home."""
        file = self.scratch / "file"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        account = self.sudo if path.startswith("/") else self.user
        account.run(["install", "-D", "-m", mode, file, self.home / path])

    def certutil(self, directory, *words):
        return self.user.run(["certutil", "-d", f"sql:{self.home / directory}", *words]).stdout

    def make_database(self, directory):
        self.user.run(["mkdir", "-p", self.home / directory])
        self.certutil(directory, "-N", "--empty-password")

    def trusted_in(self, directory):
        nicknames = re.findall(r"^(.*?) +C,,", self.certutil(directory, "-L"), re.MULTILINE)
        return [self.certutil(directory, "-L", "-a", "-n", name) for name in nicknames]

    def snapshot(self):
        """Names, modes, owners and contents of whatever the command may change."""
        return sorted(self.desktop.shell(rf"""
            set -- /etc/ssl /etc/ca-cert* /usr/local/share/ca-cert* /run/root '{self.home}'
            for extra in /etc/firefox /etc/pki; do [ ! -e $extra ] || set -- "$@" $extra; done
            find "$@" -name nearcache -type d -prune -o -printf '%p %m %U %l\n' \
                -type f -exec sha256sum {{}} +
            """).splitlines())

    def programs(self, *names):
        """Variables under which only these programs are found."""
        for name in names:
            self.desktop.shell(f"ln -s $(PATH={PATH} command -v {name} || echo /bin/true) "
                               f"/run/bin/{name}")
        return {"PATH": "/run/bin"}

    def curl(self, url, proxy=""):
        return self.user.run(["curl", "-sS", "--proxy", proxy, url], check=False)

    def chromium(self, url, proxy="direct://"):
        """The page's text, and the log, which names any certificate error."""
        result = self.user.run(
            ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-quic",
             "--no-first-run", "--disable-background-networking", "--disable-component-update",
             "--disable-sync", f"--user-data-dir={self.home}/browser", f"--proxy-server={proxy}",
             "--dump-dom", url], check=False)
        return result.stdout + result.stderr


@pytest.fixture
def computer(lab):
    return Computer(lab)


@pytest.fixture
def agent(computer):
    return computer.start_agent()


@pytest.fixture
def serve(lab, closing):
    """Starts an HTTPS origin with the certificate in a file, and returns its port."""
    def start(certificate):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, certificate.with_suffix(".key"))
        origin = closing(Origin(lab.internet, addresses.ORIGIN, tls=context))
        origin.add("/", "the page arrived", content_type="text/html")
        return origin.port

    return start


def offered(output):
    return sorted(re.findall(r"^  (\S+) +\w+ \(", output, re.MULTILINE))


def test_curl_and_chromium_accept_a_listed_host_until_it_is_disabled(computer, serve):
    genuine = self_signed(computer.scratch, "origin", f"subjectAltName=DNS:{LISTED}")
    agent = computer.start_agent(SSL_CERT_FILE=str(genuine))
    url = f"https://{LISTED}:{serve(genuine)}/"
    computer.https("enable", LISTED)
    assert computer.curl(url, agent.proxy).stdout == "the page arrived"
    assert "the page arrived" in computer.chromium(url, agent.proxy)
    computer.https("disable")
    assert "certificate" in computer.curl(url, agent.proxy).stderr


@pytest.mark.parametrize("client", ["curl", "chromium"])
def test_the_authoritys_key_is_good_for_no_unlisted_host_and_no_address(
        computer, agent, serve, client):
    computer.https("enable", LISTED)
    blocks = {match[0] for path in computer.authority.iterdir()
              for match in PEM.finditer(path.read_text())} - {computer.root_certificate()}
    (key,) = [block for block in blocks if "PRIVATE KEY" in block]
    (intermediate,) = blocks - {key}
    signer = computer.scratch / "signer"
    signer.write_text(intermediate + key)

    def visit(host, kind):
        leaf = computer.scratch / f"{host}.pem"
        openssl("req", "-x509", *NEW_KEY, "-subj", "/O=leaf", "-CA", signer, "-CAkey", signer,
                "-addext", f"subjectAltName={kind}:{host}", "-addext", "basicConstraints=CA:FALSE",
                "-out", leaf, "-keyout", leaf.with_suffix(".key"))
        leaf.write_text(leaf.read_text() + intermediate)
        url = f"https://{host}:{serve(leaf)}/"
        return computer.chromium(url) if client == "chromium" else str(computer.curl(url))

    assert "the page arrived" in visit(LISTED, "DNS")
    for outcome in (visit(OTHER, "DNS"), visit(addresses.ORIGIN, "IP")):
        assert "the page arrived" not in outcome
        assert re.search("subtree violation|ERR_CERT_", outcome), outcome[-2000:]


@pytest.mark.parametrize("running", [True, False], ids=["agent running", "agent stopped"])
def test_disable_leaves_nothing(computer, agent, running):
    env = computer.programs("firefox") | {"PATH": f"/run/bin:{PATH}"}
    before = computer.snapshot()
    output = computer.https("enable", LISTED, env=env)
    assert output.count("Installed the certificate") == 3
    computer.https("add", OTHER, env=env)
    if not running:
        agent.stop()
    assert computer.https("disable").count("Removed the certificate") == 3
    assert computer.snapshot() == before
    assert not list(computer.authority.glob("*"))
    agent.restart()
    assert computer.listed() == []
    assert "Removed" not in computer.https("disable")


def test_each_change_replaces_the_certificate_everywhere_and_no_file_becomes_roots(computer, agent):
    databases = [".local/share/pki/nssdb", "snap/chromium/current/.pki/nssdb",
                 ".var/app/org.chromium.Chromium/.pki/nssdb", ".mozilla/firefox/a.default",
                 "snap/firefox/common/.mozilla/firefox/b.default", "profile elsewhere",
                 ".var/app/org.mozilla.firefox/.mozilla/firefox/c.default"]
    for database in databases:
        computer.make_database(database)
    computer.write(".mozilla/firefox/profiles.ini",
                   f"[Profile0]\r\nIsRelative=0\r\nPath={computer.home}/profile elsewhere\r\n")
    computer.https("enable", LISTED)
    old = computer.root_certificate()
    computer.https("add", f"HTTPS://me:secret@{OTHER.upper()}.:8443/simple/")
    new = computer.root_certificate()
    assert computer.listed() == [LISTED, OTHER]
    assert new in computer.read(BUNDLE) and old not in computer.read(BUNDLE)
    link = openssl("x509", "-in", computer.authority / "root.pem", "-noout", "-hash").strip()
    assert computer.read(f"/etc/ssl/certs/{link}.0") == new
    assert [computer.trusted_in(database) for database in databases] == [[new]] * len(databases)
    assert {path.lstat().st_uid for path in computer.home.rglob("*")} == {UID}
    assert not (computer.home / ".pki").exists()

    computer.https("remove", LISTED)
    assert computer.listed() == [OTHER]
    computer.https("remove", OTHER)
    assert [computer.trusted_in(database) for database in databases] == [[]] * len(databases)


def test_disable_removes_a_copy_that_firefox_imported_and_keeps_the_users_own(computer, agent):
    computer.https("enable", LISTED)
    own = self_signed(computer.scratch, "nearcache development")
    profile = ".mozilla/firefox/a.default"
    computer.make_database(profile)
    computer.certutil(profile, "-A", "-n", "nearcache on desk1", "-t", "C,,", "-i",
                      computer.authority / "root.pem")
    computer.certutil(".pki/nssdb", "-A", "-n", own.stem, "-t", "C,,", "-i", own)
    computer.https("disable")
    assert computer.trusted_in(profile) == []
    assert computer.trusted_in(".pki/nssdb") == [own.read_text()]


def test_the_system_stores_hooks_hear_of_every_change(computer, agent):
    computer.write("/etc/ca-certificates/update.d/java", "#!/bin/sh\ncat >> /run/heard\n", "755")
    for words in (["enable", LISTED], ["add", OTHER], ["disable"]):
        computer.https(*words)
    assert computer.read("/run/heard").split() == [f"{sign}/etc/ssl/certs/nearcache.pem"
                                                   for sign in "++-"]


@pytest.mark.parametrize("anchors", ["/etc/pki/ca-trust/source/anchors",
                                     "/etc/ca-certificates/trust-source/anchors"])
def test_fedora_and_arch_get_an_anchor_and_an_update(computer, agent, anchors):
    computer.desktop.run(["mkdir", "-p", anchors])
    computer.write("/usr/local/bin/update-ca-trust",
                   f'#!/bin/sh\necho "$@" $(ls {anchors}) >> /run/heard\n', "755")
    env = {"PATH": f"/usr/local/bin:{PATH}"}
    computer.https("enable", LISTED, env=env)
    assert computer.read(f"{anchors}/nearcache.crt") == computer.root_certificate()
    computer.https("disable", env=env)
    assert computer.read("/run/heard") == "extract nearcache.crt\nextract\n"


def test_without_root_it_does_the_users_part_and_sudo_finishes_with_the_same_authority(
        computer, agent):
    output = computer.https("enable", LISTED, account=computer.user, code=1)
    assert "the system's store: that needs root" in output
    assert f"sudo nearcache https enable {LISTED}" in output
    assert f"NODE_EXTRA_CA_CERTS={computer.authority}/root.pem" in output
    certificate = computer.root_certificate()
    assert computer.trusted_in(".pki/nssdb") == [certificate]

    output = computer.https("enable", LISTED)
    assert f"NODE_EXTRA_CA_CERTS={ANCHOR}" in output and f"global.cert {BUNDLE}" in output
    assert computer.read(ANCHOR) == computer.root_certificate() == certificate
    assert "already in" in computer.https("enable", LISTED, account=computer.user)
    output = computer.https("disable", account=computer.user, code=1)
    assert "sudo nearcache https disable" in output


def test_a_missing_certutil_is_named_with_its_package(computer, agent):
    computer.https("enable", LISTED)
    env = computer.programs("chromium")
    for words in (["enable", LISTED], ["disable"]):
        output = computer.https(*words, account=computer.user, env=env, code=1)
        assert "certutil is not installed" in output and "libnss3-tools" in output


@pytest.mark.parametrize("original", [
    '\ufeff{"policies":\t{"DisableTelemetry": true, "Certificates": {"Install": ["a.pem"]}}}\r\n',
    '{ "policies": {} }', ""])
def test_firefoxs_policy_gains_the_certificate_and_is_restored_to_the_byte(
        computer, agent, original):
    computer.write(POLICY, original, "664")
    before = computer.snapshot()
    computer.https("enable", LISTED)
    policies = json.loads(computer.read(POLICY))["policies"]
    *others, ours = policies["Certificates"]["Install"]
    assert computer.read(ours) == computer.root_certificate()
    assert (others == ["a.pem"]) == ("DisableTelemetry" in policies) == ("a.pem" in original)
    computer.https("disable")
    assert computer.snapshot() == before


def test_a_later_change_to_firefoxs_policy_outlives_disable(computer, agent):
    computer.write(POLICY, "{}")
    computer.https("enable", LISTED)
    policy = json.loads(computer.read(POLICY))
    policy["policies"]["DisablePocket"] = True
    computer.write(POLICY, json.dumps(policy))
    computer.https("disable")
    assert json.loads(computer.read(POLICY)) == {"policies": {"DisablePocket": True}}
    assert computer.desktop.shell("ls /etc/firefox/policies") == "policies.json\n"


@pytest.mark.parametrize("content", ['{"policies": {,}}', '{"policies": {"Certificates": 1}}'])
def test_a_policy_that_cannot_be_understood_is_left_alone(computer, agent, content):
    computer.write(POLICY, content)
    assert POLICY in computer.https("enable", LISTED, code=1)
    assert computer.read(POLICY) == content


SETTINGS = {
    "/etc/apt/sources.list": "# deb https://comment.test/ a b\ndeb http://plain.test/ a b\n"
    "deb [arch=amd64 signed-by=/k] https://me:secret@apt1.test:8443/ a b # https://comment.test\n",
    "/etc/apt/sources.list.d/a.list": "deb-src mirror+file:///etc/apt/mirrors a b\n",
    "/etc/apt/sources.list.d/a.list.save": "deb https://saved.test/ a b\n",
    "/etc/apt/mirrors": "https://apt2.test/\tpriority:1\n#https://comment.test\nhttps://10.1.1.1\n",
    "/etc/apt/sources.list.d/b.sources": "Types: deb\nuris: https://apt3.test/\n# a comment\n"
    " https://APT4.test/\nX-Home: https://page.test\n\nURIs: https://off.test\nEnabled: no\n",
    "/etc/pip.conf": "[global]\nproxy = https://proxy.test\nindex_url: https://pip1.test/simple\n",
    ".config/pip/pip.conf": "[install]\nextra-index-url =\n  https://secret.a:se/cret@pip2.test/\n"
    "  https://secret.token@pip3.test/a@b/simple\n; index-url = https://comment.test\n",
    ".npmrc": 'registry = "https://npm1.test/"\n@a:registry=https://npm2.test/@a/ ; ours\n'
    "//npm1.test/:_authToken=secret\nhttps-proxy=https://proxy.test\n",
    "/etc/docker/daemon.json": '{"registry-mirrors": ["https://oci1.test", "http://plain.test"]}',
    "/etc/containers/registries.conf.d/a.conf": 'unqualified-search-registries = [\n"oci2.test",\n'
    ' "localhost:5000"] # "comment.test"\n[[registry]]\nlocation = "oci3.test:5000/a"\n',
}


@pytest.mark.parametrize("save", [
    str.encode, lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
    lambda text: text.encode("utf-16")], ids=["plain", "BOM and CRLF", "UTF-16"])
def test_enable_offers_the_hosts_in_the_settings_and_prints_no_credentials(computer, agent, save):
    for path, text in SETTINGS.items():
        computer.write(path, save(text))
    env = computer.programs() | {"PIP_INDEX_URL": "https://me:secret@pip4.test/simple",
                                 "npm_config_registry": "https://npm3.test"}
    output = computer.https("enable", env=env, code=2)
    assert offered(output) == [f"{tool}{number + 1}.test" for tool, count in
                               (("apt", 4), ("npm", 3), ("oci", 3), ("pip", 4))
                               for number in range(count)]
    assert "cret" not in output and "--yes" in output
    assert computer.listed() == []


def test_yes_accepts_the_defaults_of_installed_programs_and_keeps_what_is_listed(computer, agent):
    computer.https("enable", LISTED)
    env = computer.programs("pip3", "npm", "podman")
    output = computer.https("enable", "--yes", account=computer.user, env=env, code=1)
    assert re.findall(r"(\w+) \(its default\)", output) == ["pip3"] * 2 + ["npm"] + ["podman"] * 3
    assert computer.listed() == sorted([LISTED, *offered(output)])


@pytest.mark.parametrize("answer, listed", [(b"Y\n", True), (b"\n", False), (b"\x04", False)])
def test_on_a_terminal_it_asks(computer, agent, answer, listed):
    computer.write("/etc/apt/sources.list", f"deb https://{LISTED}/ a b\n")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer)
    process = computer.sudo.spawn([binary(), "https", "enable"], stdin=terminal, text=True,
                                  stdout=subprocess.PIPE)
    output, _ = process.communicate(timeout=PATIENCE)
    os.close(keyboard)
    os.close(terminal)
    assert "[y/N]" in output and (process.returncode == 0) == listed
    assert (LISTED in computer.listed()) == listed


def test_mistakes_are_explained_and_change_nothing(computer, agent):
    for words, explanation in [
            ([], "say which"), (["add"], "say which"), (["enable", "--all"], "not expected"),
            (["enable", ""], "empty"), (["add", "*.a.test"], "wildcards"),
            (["add", LISTED, "10.1.1.1"], "IP address"), (["add", "[fd77::1]"], "IP address"),
            (["add", "test"], "full name"), (["add", "bücher.test"], "xn--"),
            (["add", "https://me:secret@a..test/"], "a..test: it is not a host name"),
            (["remove", LISTED], "not listed"), (["list", LISTED], "not expected")]:
        output = computer.https(*words, code=2)
        assert explanation in output and "secret" not in output
    assert computer.listed() == []


@pytest.mark.parametrize("constraints, copies, fault", [
    (None, 1, "no name constraints"),
    (f"permitted;DNS:test,{NO_ADDRESSES}", 1, "just the listed hosts"),
    (f"permitted;DNS:{LISTED},permitted;DNS:{OTHER},{NO_ADDRESSES}", 1, "just the listed hosts"),
    (NO_ADDRESSES, 1, "just the listed hosts"),
    (f"permitted;DNS:{LISTED},excluded;IP:0.0.0.0/0.0.0.0", 1, "all IP addresses"),
    (f"permitted;DNS:{LISTED},{NO_ADDRESSES}", 2, "not one certificate")])
def test_a_certificate_that_permits_more_is_not_installed(computer, constraints, copies, fault):
    extensions = [f"nameConstraints=critical,{constraints}"] if constraints else []
    certificate = self_signed(computer.scratch, "nearcache", *extensions).read_text() * copies
    answer = json.dumps({"hosts": [LISTED], "certificate": certificate}).encode() + b"\n"
    before = computer.snapshot()

    def answer_once(listener):
        while True:
            with listener.accept()[0] as connection:
                if connection.recv(65536):
                    return connection.sendall(answer)

    runtime = computer.scratch / "nearcache"
    runtime.mkdir()
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(runtime / "control"))
        listener.listen()
        threading.Thread(target=answer_once, args=[listener], daemon=True).start()
        output = computer.https("enable", LISTED, code=1,
                                env={"XDG_RUNTIME_DIR": str(computer.scratch)})
    assert fault in output
    assert computer.snapshot() == before
