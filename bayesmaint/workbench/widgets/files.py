"""Files on their way from the browser and to it. Only their content travels, never a path on the server."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from nicegui import events, ui

from bayesmaint.workbench.answers import File
from bayesmaint.workbench.guard import MAX_UPLOAD_BYTES, MAX_UPLOAD_MB
from bayesmaint.workbench.jobs import Call, Job
from bayesmaint.workbench.store import DocumentStore
from bayesmaint.workbench.widgets.frame import button, complain, watch
from bayesmaint.workbench.widgets.panel import JobStatus

LIMIT = f"up to {MAX_UPLOAD_MB} MB"


def picker(label: str, icon: str, chosen: Callable[[File], None], hint: str = "", takes: str = "") -> ui.upload:
    """Add a button that asks for a file, and takes one that is dropped on it or on its ``hint``.

    It also ``takes`` a "table", or else a "document", that is dropped anywhere on the page.
    The three texts go into a template, so they are never a user's.
    """

    async def arrived(event: events.UploadEventArguments) -> None:
        upload.reset()
        chosen(File.named(event.file.name, await event.file.read()))

    def refused() -> None:
        upload.reset()
        complain(f"The file was not taken. Give one file, of {LIMIT}.")

    upload = ui.upload(auto_upload=True, max_file_size=MAX_UPLOAD_BYTES, on_upload=arrived, on_rejected=refused)
    upload.on("failed", refused, args=[]).props("flat").classes("picker drop" if hint else "picker")
    if takes:
        upload.classes(f"takes-{takes}")
    upload.add_slot(
        "header",
        f'<q-btn flat no-caps no-wrap color="primary" icon="{icon}" label="{label}" title="A file of {LIMIT}" '
        f'@click="props.pickFiles" /><span hidden><q-uploader-add-trigger /></span><span>{hint}</span>',
    )
    upload.add_slot("list", "<span />")
    return upload


def example_menu(examples: Mapping[Path, str], chosen: Callable[[File], None]) -> None:
    """Add a menu of bundled files."""
    with button("Examples", icon="menu_book"), ui.menu():
        for path, title in examples.items():
            ui.menu_item(title, lambda path=path: chosen(File.at(path)))


def download(file: File) -> None:
    """Hand the browser a file."""
    ui.download.content(file.content, file.name, "application/octet-stream")


class Download:
    """A file that a worker makes from a page's document. It belongs to one tab, so no other tab is handed it."""

    def __init__(self, store: DocumentStore[Any], doing: str) -> None:
        self._store = store
        self._job = Job(store.pool)
        self._request: Callable[[], Call] | None = None
        self._made_from = store.draft
        self._client = ui.context.client
        JobStatus(self._job, doing, again=self._ask)
        watch(self._job, self._send)
        watch(store, self._drop_outdated_error)
        self._client.on_connect(self._send)
        self._client.on_delete(self._job.forget)

    def start(self, request: Callable[[], Call]) -> None:
        """Make a file. ``request`` gives the call for it from the document as it stands, also on "Run again"."""
        self._request = request
        self._ask()

    def _ask(self) -> None:
        assert self._request is not None
        function, arguments = self._request()
        self._made_from = self._store.draft
        self._job.forget()
        self._job.ask(function, *arguments)

    def _drop_outdated_error(self) -> None:
        if self._store.draft is not self._made_from:
            self._job.dismiss()

    def _send(self) -> None:
        if self._job.state == "done" and self._client.has_socket_connection:
            outcome = self._job.outcome
            self._job.forget()
            download(outcome.value)
            for caution in outcome.cautions:
                ui.notify(caution, type="warning", multi_line=True, close_button="Close", timeout=15_000)
