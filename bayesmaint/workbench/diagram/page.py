"""The Diagram page: the canvas with the results under it, and a form beside them."""

from dataclasses import replace
from functools import partial

from nicegui import ui

from bayesmaint.workbench.answers import examples
from bayesmaint.workbench.diagram import geometry, work
from bayesmaint.workbench.diagram.candidate_tests import CandidateTestsForm
from bayesmaint.workbench.diagram.canvas import Canvas
from bayesmaint.workbench.diagram.draft import KINDS, DiagramDraft, Point
from bayesmaint.workbench.diagram.editor import DiagramEditor
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.project.notices import Keeping
from bayesmaint.workbench.widgets import files, frame
from bayesmaint.workbench.widgets.frame import box, button, text, watch
from bayesmaint.workbench.widgets.panel import JobStatus, Panel

_ICONS = {"chance": "o_circle", "decision": "crop_square", "utility": "o_hexagon", "cost": "o_hexagon"}


def _toolbar(store: DiagramStore) -> None:
    def save(suffix: str) -> None:
        saving.start(lambda: (work.saved, (store.draft, suffix)))

    with box("toolbar"):
        title = text(tag="h1")
        button("New", lambda: store.start_from(DiagramDraft()), "note_add")
        files.example_menu(examples(diagrams=True), store.open)
        files.picker("Open", "folder_open", store.open, takes="document")
        with button("Save as", icon="download"), ui.menu():
            for suffix, program in work.FORMATS.items():
                ui.menu_item(f"{suffix} ({program})", partial(save, suffix))
        frame.undo_buttons(store)
    watch(store, lambda: title.set_text(store.title))
    JobStatus(store.opening, "Opening")
    JobStatus(store.arranging, "Arranging")
    saving = files.Download(store, "Saving")


def _outcome(store: DiagramStore) -> None:
    """Lay out the bar that shows the solution's first finding, and the evidence that it rests on."""

    def show() -> None:
        total.text = store.solution.value.findings[0] if store.solution.value else ""
        bar.props(f"data-state={store.solution.shown_state}")
        known = ", ".join(f"{name} = {state}" for name, state in store.draft.known.items())
        given.text = f"given {known}" if known else ""
        clear.set_visibility(bool(known))

    with box("outcome") as bar:
        total = text(tag="b").props("aria-live=polite")
        given = text(tag="span")
        clear = button("Clear the evidence", lambda: store.edit(replace(store.draft, evidence={})), look="flat dense")
        JobStatus(store.solution, "Solving")
    watch(store.solution, show)
    watch(store, show)


def build(store: DiagramStore, keeping: Keeping) -> None:
    """Build the page."""

    def add(kind: str, at: Point | None = None) -> None:
        store.edit(store.draft.add(kind, at or geometry.free_place(store.draft)))
        rename(max(store.draft.nodes))

    def rename(key: int) -> None:
        editor.wants_name = True
        store.select(key)

    def show() -> None:
        for name, view in views.items():
            view.props(f"aria-pressed={str(name == store.view).lower()}")

    store.visit()
    with frame.page("diagram"):
        _toolbar(store)
        keeping.add_notices()
        with box("columns"):
            with box("card board"):
                with box("actions"):
                    for kind in KINDS:
                        button(f"Add {kind}", partial(lambda kind: add(kind), kind), _ICONS[kind]).classes(kind)
                    button("Arrange", lambda: store.arranging.ask(work.arranged, store.draft), "account_tree")
                Canvas(store, add, rename)
                _outcome(store)
            editor = DiagramEditor(store)
            with box("stack results"):
                with box("choices").props('role=group aria-label="Results to show"'):
                    views = {name: button(name, partial(store.show, name)) for name in work.VIEWS}
                CandidateTestsForm(store)
                Panel(store.result, "Results")
    watch(store, show)
