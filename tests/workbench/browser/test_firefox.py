"""Undo and paste in Firefox, whose own undo and clipboard differ from Chromium's. It is driven by WebDriver BiDi."""

import itertools
import json
import os
import shutil
import subprocess
import time

import pytest

from tests.workbench.browser.conftest import PATIENCE
from tests.workbench.inline import FILES

pytestmark = [pytest.mark.slow, pytest.mark.long]
CONTROL, ENTER = "\ue009", "\ue007"
OFFLINE = {"network.dns.disabled": True, "network.proxy.type": 0, "network.captive-portal-service.enabled": False}

# As LibreOffice Calc copies a column in a German locale: HTML beside the text, a space that does not break before the
# currency, and a line end after the last row.
CALC_TEXT = "650,00\u00a0€\n-100,00\u00a0€\n850,00\u00a0€\n1.000,00\u00a0€\n"
CALC_HTML = (
    '<!DOCTYPE html><html><head><meta name="generator" content="LibreOffice 7.4 (Linux)"/></head><body>'
    '<table cellspacing="0" border="0"><colgroup width="85"></colgroup>'
    + "".join(f'<tr><td height="17" align="right" sdnum="1031;">{cell}</td></tr>' for cell in CALC_TEXT.splitlines())
    + "</table></body></html>"
)


class Tab:
    def __init__(self, socket):
        self._socket = socket
        self._numbers = itertools.count(1)
        self.send("session.new", capabilities={})
        self.context = self.send("browsingContext.getTree")["contexts"][0]["context"]
        self.send("browsingContext.setViewport", context=self.context, viewport={"width": 1440, "height": 1000})

    def send(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self._socket.recv(PATIENCE / 1000))).get("id") != number:
            pass
        assert reply["type"] == "success", reply
        return reply["result"]

    def run(self, script):
        reply = self.send("script.evaluate", expression=script, target={"context": self.context}, awaitPromise=False)
        assert reply["type"] == "success", reply
        return reply["result"]

    def until(self, script, wanted=True):
        end = time.monotonic() + PATIENCE / 1000
        while (found := self.run(script).get("value")) != wanted and time.monotonic() < end:
            time.sleep(0.1)
        assert found == wanted, script

    def element(self, selector):
        self.until(f"!!document.querySelector({selector!r})")
        return {"sharedId": self.run(f"document.querySelector({selector!r})")["sharedId"]}

    def click(self, selector):
        move = {"type": "pointerMove", "x": 0, "y": 0, "origin": {"type": "element", "element": self.element(selector)}}
        self._act("pointer", [move, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}])

    def type(self, keys, held=None):
        strokes = [{"type": way, "value": key} for key in keys for way in ("keyDown", "keyUp")]
        if held:
            strokes = [{"type": "keyDown", "value": held}, *strokes, {"type": "keyUp", "value": held}]
        self._act("key", strokes)

    def _act(self, kind, actions):
        self.send(
            "input.performActions", context=self.context, actions=[{"type": kind, "id": kind, "actions": actions}]
        )


@pytest.fixture
def tab(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("no Firefox was found: install your system's")
    client = pytest.importorskip("websockets.sync.client", reason="driving Firefox needs the test extra")
    (profile := tmp_path / "profile").mkdir()
    (profile / "user.js").write_text("".join(f'user_pref("{k}", {json.dumps(v)});\n' for k, v in OFFLINE.items()))
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    environment = os.environ | {"HOME": str(tmp_path)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = next(line.split()[-1] for line in process.stderr if "WebDriver BiDi listening" in line)
            with client.connect(f"{address}/session", proxy=None, open_timeout=60) as socket:
                yield Tab(socket)
        finally:
            process.terminate()


def test_undo_and_a_paste_from_libreoffice(tab, workbench):
    cells = "[...document.querySelectorAll('[data-cell]')].map(cell => cell.value).join(' ')"
    total = "document.querySelector('.outcome[data-state=done] b')?.textContent"
    tab.send("browsingContext.navigate", context=tab.context, url=workbench.url("diagram"), wait="complete")
    tab.until("!!window.did_handshake")
    upload = tab.element(".toolbar input[type=file]")
    tab.send("input.setFiles", context=tab.context, element=upload, files=[str(FILES / "test-and-treat.toml")])
    tab.until("document.querySelector('h1').textContent", "My decision")
    tab.until(total, "Expected utility: 877")

    tab.click("[data-node=Health] .body")
    tab.click("[data-cell]")
    tab.type("a", CONTROL)
    tab.type("650" + ENTER)
    tab.until(cells, "650 100 850 1000")
    tab.type("z", CONTROL)
    tab.click("h1")
    tab.until(cells, "600 100 850 1000")
    tab.until(total, "Expected utility: 877")

    flavours = json.dumps({"text/plain": CALC_TEXT, "text/html": CALC_HTML})
    fill = f"event.preventDefault(); Object.entries({flavours}).forEach(each => event.clipboardData.setData(...each))"
    tab.run(f"addEventListener('copy', event => {{ {fill} }}, {{ once: true }})")
    tab.click("[data-cell]")
    tab.type("ac", CONTROL)
    tab.type("v", CONTROL)
    tab.until(cells, "650 -100 850 1000")
    tab.type("z", CONTROL)
    tab.until(cells, "600 100 850 1000")
    tab.type("y", CONTROL)
    tab.until(cells, "650 -100 850 1000")
