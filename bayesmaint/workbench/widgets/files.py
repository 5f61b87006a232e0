"""Files on their way from the browser and to it. Only their content travels, never a path on the server."""

from collections.abc import Callable, Mapping
from pathlib import Path

from nicegui import events, ui

from bayesmaint.workbench.answers import File
from bayesmaint.workbench.guard import MAX_UPLOAD_BYTES, MAX_UPLOAD_MB
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.widgets.frame import button, complain, watch

LIMIT = f"up to {MAX_UPLOAD_MB} MB"


def picker(label: str, icon: str, chosen: Callable[[File], None], hint: str = "") -> ui.upload:
    """Add a button that asks for a file, and takes one that is dropped on it or on its ``hint``.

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


def deliver(job: Job) -> None:
    """Hand the browser the file that a job makes, once, even if the page was reloaded while it ran."""
    client = ui.context.client

    def send() -> None:
        if job.state == "done" and client.has_socket_connection:
            outcome = job.outcome
            job.forget()
            download(outcome.value)
            for caution in outcome.cautions:
                ui.notify(caution, type="warning", multi_line=True, close_button="Close", timeout=15_000)

    watch(job, send)
    client.on_connect(send)
