"""The server: three pages behind the guard, on this machine only."""

import contextlib
import logging
import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from typing import cast

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, locate, read_bytes
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram import page as diagram_page
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.diagram.work import is_diagram
from bayesmaint.workbench.guard import LOOPBACK, Guard
from bayesmaint.workbench.jobs import WorkerPool
from bayesmaint.workbench.learn import page as learn_page
from bayesmaint.workbench.plan import page as plan_page
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.store import DocumentStore, Draft
from bayesmaint.workbench.widgets import frame
from bayesmaint.workbench.worker import call

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" fill="#0072B2"/>'
    '<path d="M6 8c3 13 9 16 20 16" fill="none" stroke="#fff" stroke-width="4" stroke-linecap="round"/></svg>'
)


def _listen(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port: give a number from 1 to 65535, or 0 for any free port, not {port}.")
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(f"--port {port}: {cause}. Choose another, or leave it out for any free port.") from None


def _first_draft(store: type[DocumentStore[Draft]], file: File | None, example: str) -> Draft:
    outcome = call(store.read, (file or File.at(locate(example)),))
    if outcome.error:
        raise InputError(outcome.error)
    return cast(Draft, outcome.value)


def _is_no_refusal(record: logging.LogRecord) -> bool:
    """Keep out of the terminal what the page has told the user, and is no fault of the program."""
    return not isinstance(record.msg, InputError)


def serve(source: PathLike | None, port: int, announce: Callable[[str], None], *, browser: bool) -> None:
    """Serve the workbench until interrupted, starting from the model or diagram at ``source``.

    ``announce`` is given the address, with its token, as soon as a browser may ask for it.
    """
    path = None if source is None else locate(source)
    file = None if path is None else File.named(path.name, read_bytes(path))
    starts_with_diagram = path is not None and is_diagram(path)
    with (
        _listen(port) as listener,
        contextlib.closing(WorkerPool(2)) as pool,
        contextlib.closing(WorkerPool(1)) as quick,
    ):
        plan = PlanStore(pool, quick, _first_draft(PlanStore, None if starts_with_diagram else file, "ship-joint"))
        diagram = DiagramStore(
            pool, _first_draft(DiagramStore, file if starts_with_diagram else None, "oil-wildcatter")
        )
        ui.page("/plan", title="Plan · bayesmaint")(lambda: plan_page.build(plan))
        ui.page("/diagram", title="Diagram · bayesmaint")(lambda: diagram_page.build(diagram))
        ui.page("/learn", title="Learn · bayesmaint")(lambda: learn_page.build(pool))
        app.on_page_exception(frame.broken)
        logging.getLogger("nicegui").addFilter(_is_no_refusal)
        for each in (pool, quick):  # a signal ends the process before the context above is left
            app.on_shutdown(each.close)

        token = secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        site = FastAPI(openapi_url=None)
        ui.run_with(
            site,
            mount_path=f"/{token}",
            favicon=_ICON,
            language="en-US",
            tailwind=False,
            binding_refresh_interval=None,
            reconnect_timeout=60,
            cache_control_directives="private, max-age=86400",
            gzip_middleware_factory=None,
            show_welcome_message=False,
        )
        guard = Guard(site, token, port, "diagram" if starts_with_diagram else "plan")
        config = uvicorn.Config(guard, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=3)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        announce(address)
        quick.warm()
        pool.warm()
        if browser:  # some browsers hold the caller until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
