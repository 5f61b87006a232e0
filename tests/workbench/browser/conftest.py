import contextlib
from importlib.util import find_spec

import pytest

from tests.workbench import driving

PATIENCE = 120_000
"""In milliseconds. Only a failing test waits so long."""


@pytest.fixture(scope="package")
def workbench(tmp_path_factory):
    """One server for all these tests. It must print no traceback, and write nowhere but in its project."""
    if find_spec("nicegui") is None:
        pytest.skip('the workbench needs the app extra: pip install ".[app]"')
    folder, log = tmp_path_factory.mktemp("served"), tmp_path_factory.mktemp("log") / "stderr"
    with log.open("w") as errors, driving.served("--project", "work", folder=folder, log=errors) as served:
        served.project = folder / "work"
        served.log = log
        yield served
    assert "Traceback" not in log.read_text(), log.read_text()
    assert [path.name for path in folder.iterdir()] == ["work"]


@pytest.fixture(scope="package")  # and no wider, as playwright holds the thread's event loop until it stops
def browser():
    pytest.importorskip("playwright", reason='driving a browser needs the test extra: pip install ".[test]"')
    with driving.chromium() as found:
        if found is None:
            pytest.skip("no Chromium was found: install your system's, or run `playwright install chromium`")
        yield found


@pytest.fixture
def page(browser, workbench):
    """A tab that must raise no error, and ask nothing of any other address."""
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    faults, own = [], (f"http://127.0.0.1:{workbench.port}/", "data:", "blob:")
    with contextlib.closing(browser.new_page(viewport={"width": 1440, "height": 1000})) as tab:
        tab.set_default_timeout(PATIENCE)
        tab.on("pageerror", faults.append)
        tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        yield tab
    assert faults == []
