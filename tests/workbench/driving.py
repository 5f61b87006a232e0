"""Starting `bayesmaint app` and a browser: for the tests, the benchmark and the screenshot."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from bayesmaint.core.progress import progress

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


class Served:
    """A workbench that runs as the command does, on a free port of 127.0.0.1."""

    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]

    def url(self, page):
        return f"http://127.0.0.1:{self.port}/{self.token}/{page}"


@contextlib.contextmanager
def served(*words, folder=None, log=None):
    """Start the command. Its user has no earlier work, and keeps none."""
    command = [sys.executable, "-m", "bayesmaint", "app", *words, "--no-browser"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    environment.pop("PYTEST_CURRENT_TEST", None)  # NiceGUI takes it for a sign of its own test plugin
    with contextlib.ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory())
        environment |= {"XDG_STATE_HOME": home, "XDG_CACHE_HOME": home}
        process = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder, env=environment)
        )
        try:
            yield Served(process)
        finally:
            process.terminate()
            process.wait(30)


@contextlib.contextmanager
def chromium():
    """Yield the system's Chromium, or else playwright's own, or else None."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        found = [
            *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
            playwright.chromium.executable_path,
        ]
        path = next((each for each in found if each and Path(each).exists()), None)
        if path is None:
            yield None
        else:
            with contextlib.closing(playwright.chromium.launch(executable_path=path, args=_QUIET)) as browser:
                yield browser


def visit(page, url):
    """Open a page, and wait until it is connected to the server."""
    page.goto(url)
    page.wait_for_function("() => window.did_handshake")


def settle(page):
    """Wait until nothing on the page is being worked out."""
    page.wait_for_function("() => document.querySelector('[data-state=done]')")
    page.wait_for_function("() => !document.querySelector('[data-state=running], [data-state=waiting]')")


def endless():
    """Stand for long work in a worker."""
    with progress("Working on") as advance:
        while True:
            time.sleep(0.01)
            advance()
