"""Headless Chromium on a lab desktop. Pages tell what they saw by posting to /report."""

import json
import queue
import subprocess
from typing import Any

from lab import Agent, Exchange, Lab
from lab.waiting import PATIENCE

# The lab runs as root, where Chromium does not start with its sandbox.
FLAGS = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run",
         "--disable-background-networking", "--disable-component-update", "--disable-sync",
         "--disable-extensions", "--disable-dev-shm-usage", "--disable-crash-reporter",
         "--disable-features=HttpsUpgrades", "--autoplay-policy=no-user-gesture-required"]

PRELUDE = """<!DOCTYPE html><meta charset="utf-8"><link rel="icon" href="data:,"><script>
const report = value => fetch("/report", {method: "POST", body: JSON.stringify(value)});
const event = (target, name) => new Promise((resolve, reject) => {
  target.addEventListener(name, resolve);
  target.addEventListener("error", () => reject(new Error(`error instead of ${name}`)));
});
onerror = message => report({error: message});
onunhandledrejection = failure => report({error: String(failure.reason)});
</script>"""


class Browser:
    def __init__(self, lab: Lab) -> None:
        self.flags = list(FLAGS)
        self._lab = lab
        self._reports: queue.Queue[Any] = queue.Queue()
        lab.origin.handle("/report", self._take_report)

    def _take_report(self, exchange: Exchange) -> None:
        exchange.respond(204)
        self._reports.put(json.loads(exchange.record.body))

    def page(self, path: str, html: str) -> str:
        """Publishes a page that can call report(value) and await event(target, name)."""
        return self._lab.origin.add(path, PRELUDE + html, content_type="text/html").url

    def visit(self, agent: Agent, url: str) -> Any:
        """Opens `url` with a new profile, and returns the page's first report."""
        profile = self._lab.workspace.directory("profile")
        command = ["chromium", *self.flags, f"--user-data-dir={profile}",
                   f"--proxy-server={agent.proxy}", "--remote-debugging-port=0", url]
        log = profile / "log"
        with log.open("wb") as output:
            process = agent.host.spawn(command, env={"HOME": str(profile), "TMPDIR": str(profile)},
                                       stdout=subprocess.DEVNULL, stderr=output)
        try:
            return self._reports.get(timeout=PATIENCE)
        except queue.Empty:
            raise TimeoutError(f"{url} sent no report:\n{log.read_text()[-1000:]}") from None
        finally:
            process.kill()
            process.wait()
