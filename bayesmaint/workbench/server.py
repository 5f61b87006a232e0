"""The server: the pages behind the guard, on this machine only."""

import contextlib
import logging
import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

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
from bayesmaint.workbench.project.folder import ProjectFolder
from bayesmaint.workbench.project.opening import start_keeping
from bayesmaint.workbench.structure import page as structure_page
from bayesmaint.workbench.structure.store import StructureStore
from bayesmaint.workbench.widgets import frame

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


def _is_no_refusal(record: logging.LogRecord) -> bool:
    """Keep out of the terminal what the page has told the user, and is no fault of the program."""
    return not isinstance(record.msg, InputError)


def _add_pages(pool: WorkerPool, quick: WorkerPool, project: ProjectFolder | None, given: dict[str, File]) -> None:
    """Make each page's store, with the work that the project holds, or that was ``given``, or else an example."""
    plan = PlanStore(pool, quick, PlanStore.read_now(File.at(locate("ship-joint"))))
    diagram = DiagramStore(pool, DiagramStore.read_now(File.at(locate("oil-wildcatter"))))
    structure = StructureStore(pool, StructureStore.read(File.at(locate("ship-joint"))))
    stores = (plan, structure, diagram)
    keeping = start_keeping(stores, project, given)
    for store in stores:  # the files catch up with any edit that the last run recorded, but had no time to write
        app.on_startup(store.changed)
    ui.page("/plan", title="Plan · bayesmaint")(lambda: plan_page.build(plan, keeping[plan.page]))
    ui.page("/structure", title="Structure · bayesmaint")(
        lambda: structure_page.build(structure, plan, keeping[structure.page])
    )
    ui.page("/diagram", title="Diagram · bayesmaint")(lambda: diagram_page.build(diagram, keeping[diagram.page]))
    ui.page("/learn", title="Learn · bayesmaint")(lambda: learn_page.build(pool))


def _first_page(source: Path | None, project: ProjectFolder | None) -> str:
    """Return the page of the file that was given, or else the first for which the project has work."""
    if source is not None:
        return DiagramStore.page if is_diagram(source) else PlanStore.page
    stores = (PlanStore, StructureStore, DiagramStore)
    with_work = (store.page for store in stores if project and project.digest(store.main_file))
    return next(with_work, PlanStore.page)


def serve(
    source: PathLike | None, port: int, announce: Callable[[str], None], *, browser: bool, project: PathLike | None
) -> None:
    """Serve the workbench until interrupted, starting from the model or diagram at ``source``.

    ``announce`` is given the address, with its token, as soon as a browser may ask for it. The work is kept in the
    folder ``project``, or else in one of the user's own, from which the next run offers it.
    """
    path = None if source is None else locate(source)
    folder = None if project is None else ProjectFolder(project)
    first_page = _first_page(path, folder)
    given = {} if path is None else {first_page: File.named(path.name, read_bytes(path))}
    with (
        _listen(port) as listener,
        folder.held() if folder else contextlib.nullcontext(),
        contextlib.closing(WorkerPool(2)) as pool,
        contextlib.closing(WorkerPool(1)) as quick,
    ):
        _add_pages(pool, quick, folder, given)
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
        guard = Guard(site, token, port, first_page)
        config = uvicorn.Config(guard, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=3)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        announce(address)
        quick.warm()
        pool.warm()
        if browser:  # some browsers hold the caller until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
