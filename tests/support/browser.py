"""Headless Chromium, through its driver."""

import json
import os
import re
import shutil
import subprocess
import urllib.request

QUIET_BROWSER = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Browser:
    """The little of WebDriver that these tests need."""

    def __init__(self, add_cleanup, flags=()):
        driver = subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True)
        add_cleanup(driver.communicate)
        add_cleanup(driver.terminate)
        port = next(m[1] for line in driver.stdout if (m := re.search(r"ly on port (\d+)", line)))
        self.url = f"http://127.0.0.1:{port}/session"
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        arguments = QUIET_BROWSER + list(flags) + ["--no-sandbox"] * (os.geteuid() == 0)
        options = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": arguments}}
        self.url += "/" + self.call("", capabilities={"alwaysMatch": options})["sessionId"]
        add_cleanup(self.call, "", "DELETE")

    def call(self, path, method="POST", **body):
        request = urllib.request.Request(self.url + path, json.dumps(body).encode(), method=method)
        with self.opener.open(request, timeout=120) as response:
            return json.load(response)["value"]

    def open(self, url, width=1200):
        # A window cannot be as narrow as a phone.
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("/goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=screen)
        self.call("/url", url=url)

    def evaluate(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def visible(self, selector):
        """The text of each matching element that is shown."""
        elements = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.evaluate(f"{elements}.filter(e => e.checkVisibility()).map(e => e.textContent)")

    def click(self, selector):
        (element,) = self.call("/element", using="css selector", value=selector).values()
        self.call(f"/element/{element}/click")
