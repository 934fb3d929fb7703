"""Headless Chromium on two desktops."""

import base64
import hashlib
import ssl
import struct
import subprocess
from urllib.parse import parse_qs

import pytest

from lab import KIB, Body, Origin
from system.clients.browser import Browser

SIDE = 400  # Of a square image, in pixels.
WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"

GALLERY = """<script src="/one.js"></script><script src="/two.js"></script>
<img src="/0.bmp"><img src="/1.bmp"><img src="/2.bmp"><script>
onload = () => report({scripts: [one, two], corners: [...document.images].map(image => {
  const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
  canvas.drawImage(image, 0, 0);
  return [...canvas.getImageData(image.width - 1, 0, 1, 1).data.slice(0, 3)];
})});
</script>"""

PLAYER = """<video src="/film.mp4" preload="metadata" muted></video><script>
(async video => {
  await event(video, "loadedmetadata");
  video.currentTime = 45;
  await event(video, "seeked");
  video.playbackRate = 16;
  video.play();
  await event(video, "ended");
  const canvas = new OffscreenCanvas(8, 8).getContext("2d");
  canvas.drawImage(video, 0, 0);
  const [red, , blue] = canvas.getImageData(4, 4, 1, 1).data;
  report({from: Math.round(video.played.start(0)), marked: blue > 200 && red < 50});
})(document.querySelector("video"));
</script>"""

FORM = """<form method="post" action="/submit"><input name="words" value="grüße & more"></form>
<script>
(async () => {
  const socket = new WebSocket("ws://origin.test/socket");
  await event(socket, "open");
  socket.send("ping");
  sessionStorage.socket = (await event(socket, "message")).data;
  sessionStorage.secure = (await (await fetch("https://origin.test/secure")).text()).length;
  document.forms[0].submit();
})();
</script>"""


@pytest.fixture
def browser(lab):
    return Browser(lab)


def bitmap(pixels):
    """A 24-bit BMP file. Its last three bytes are the top right pixel: blue, green, red."""
    return (struct.pack("<2sI4xI", b"BM", 54 + len(pixels), 54)
            + struct.pack("<IiiHH24x", 40, SIDE, SIDE, 1, 24) + pixels)


def film(directory):
    """A minute of noise, with a blue corner in its last ten seconds."""
    picture = ("color=gray:size=160x120:rate=10:duration=60,noise=alls=100:allf=t,"
               "drawbox=w=32:h=32:color=blue:thickness=fill:enable='gte(t,50)'")
    subprocess.run(["ffmpeg", "-nostdin", "-loglevel", "error", "-f", "lavfi", "-i", picture,
                    "-c:v", "libx264", "-preset", "ultrafast", "-qp", "12", "-g", "10",
                    "-movflags", "+faststart", directory / "film.mp4"], check=True)
    return (directory / "film.mp4").read_bytes()


def shout_back(exchange):
    """A WebSocket server for one short text frame."""
    digest = hashlib.sha1((exchange.headers["Sec-WebSocket-Key"] + WEBSOCKET_GUID).encode())
    exchange.send_head(101, {"Connection": "Upgrade", "Upgrade": "websocket",
                             "Sec-WebSocket-Accept": base64.b64encode(digest.digest()).decode()})
    _, length, *mask = exchange.rfile.read(6)
    text = bytes(byte ^ mask[n % 4] for n, byte in enumerate(exchange.rfile.read(length & 0x7f)))
    exchange.send_raw(bytes([0x81, len(text)]) + text.upper(), close=True)
    exchange.rfile.read(1)


@pytest.fixture
def secure_origin(lab, browser, tmp_path):
    """An HTTPS origin whose key, and no other, the browser trusts."""
    def openssl(*words):
        return subprocess.run(["openssl", *words], cwd=tmp_path, check=True,
                              capture_output=True).stdout

    openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-subj", "/CN=origin.test", "-keyout", "key.pem", "-out", "certificate.pem")
    pin = hashlib.sha256(openssl("pkey", "-in", "key.pem", "-pubout", "-outform", "DER")).digest()
    browser.flags.append(f"--ignore-certificate-errors-spki-list={base64.b64encode(pin).decode()}")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate.pem", tmp_path / "key.pem")
    with Origin(lab.internet, "::", 443, name=lab.origin.name, tls=context) as origin:
        yield origin


def test_page_with_scripts_and_images_comes_from_the_first_desktop(lab, pair, browser, uplink_cost):
    images = [bitmap(Body(3 * SIDE * SIDE, str(n)).read()) for n in range(3)]
    for n, image in enumerate(images):
        lab.origin.add(f"/{n}.bmp", image, content_type="image/bmp")
    for name in ("one", "two"):
        lab.origin.add(f"/{name}.js", f"/*{'.' * 100 * KIB}*/ const {name} = '{name} ran';",
                       content_type="text/javascript")
    url = browser.page("/gallery.html", GALLERY)

    def load(agent):
        assert browser.visit(agent, url) == {"scripts": ["one ran", "two ran"],
                                             "corners": [list(image[:-4:-1]) for image in images]}

    first, second = (uplink_cost(load, agent) for agent in pair)
    assert first > sum(map(len, images))
    assert second < 0.1 * first


def test_seeking_in_a_video_skips_its_middle_and_shares_what_was_watched(lab, pair, browser,
                                                                         uplink_cost, tmp_path):
    video = lab.origin.add("/film.mp4", film(tmp_path), content_type="video/mp4")
    video.gate(512 * KIB)  # Reading on from the start never gets there: only a range does.
    url = browser.page("/player.html", PLAYER)

    def watch(agent):
        assert browser.visit(agent, url) == {"from": 45, "marked": True}

    first, second = (uplink_cost(watch, agent) for agent in pair)
    assert 0.2 * video.size < first < 0.5 * video.size
    assert second < 0.3 * first


def test_websocket_https_and_a_form_reach_the_origin_from_each_desktop(lab, pair, browser,
                                                                       secure_origin, uplink_cost):
    secure = secure_origin.add("/secure", "s" * 200 * KIB,
                               headers={"Access-Control-Allow-Origin": "*"})
    lab.origin.handle("/socket", shout_back)
    thanks = browser.page("/thanks.html", "<script>report({...sessionStorage})</script>")
    lab.origin.handle("/submit", lambda exchange: exchange.respond(303, {"Location": thanks}))
    url = browser.page("/form.html", FORM)

    def use(agent):
        assert browser.visit(agent, url) == {"socket": "PING", "secure": str(secure.size)}

    for agent in pair:
        assert secure.size < uplink_cost(use, agent) < 1.5 * secure.size
    posts = [parse_qs(post.body.decode()) for post in lab.origin.requests_for("/submit")]
    assert posts == [{"words": ["grüße & more"]}] * 2
