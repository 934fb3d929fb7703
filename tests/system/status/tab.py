"""One tab of headless Chromium, driven through its DevTools pipe."""

import base64
import itertools
import json
import os
import select
import subprocess
from pathlib import Path
from typing import Any

from lab import Host, wait_until
from lab.waiting import PATIENCE
from system.clients.browser import FLAGS


class Tab:
    def __init__(self, host: Host, profile: Path) -> None:
        self.complaints: list[Any] = []
        self._numbers = itertools.count(1)
        self._unread = b""
        self._session: dict[str, str] = {}
        self._process = host.spawn(
            ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >&2', "sh", *FLAGS,
             "--remote-debugging-pipe", "--no-proxy-server", f"--user-data-dir={profile}"],
            env={"HOME": str(profile), "TMPDIR": str(profile)},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Runtime.enable")
        self.call("Log.enable")

    def __enter__(self) -> "Tab":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def _receive(self) -> dict[str, Any]:
        pipe = self._process.stdout.fileno()
        while b"\0" not in self._unread:
            data = os.read(pipe, 1 << 20) if select.select([pipe], [], [], 2 * PATIENCE)[0] else b""
            assert data, "Chromium does not answer"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def call(self, method: str, **params: Any) -> dict[str, Any]:
        request = {"id": next(self._numbers), "method": method, "params": params} | self._session
        os.write(self._process.stdin.fileno(), json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != request["id"]:
            if message.get("method") in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled",
                                         "Log.entryAdded"):
                self.complaints.append(message["params"])
        return message["result"]

    def value(self, expression: str) -> Any:
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"].get("value")

    def text(self, selector: str) -> str:
        return self.value(f"document.querySelector({json.dumps(selector)})?.innerText") or ""

    def wait_for(self, selector: str, text: str) -> None:
        wait_until(lambda: text in self.text(selector), f"{selector} to show {text!r}")

    def show(self, url: str, width: int = 1000, height: int = 900, scheme: str = "light") -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])
        self.call("Page.navigate", url=url)

    def screenshot(self) -> bytes:
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
