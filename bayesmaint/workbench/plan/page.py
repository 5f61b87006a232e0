"""The Plan page: the model's form on one side, and the survey and the results on the other."""

from dataclasses import replace
from functools import partial

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import examples
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.plan.form import ModelForm
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.plan.strip import PlanStrip
from bayesmaint.workbench.plan.survey import SurveyCard
from bayesmaint.workbench.widgets import files, frame
from bayesmaint.workbench.widgets.fields import choice
from bayesmaint.workbench.widgets.frame import box, button, show_text, text, watch
from bayesmaint.workbench.widgets.panel import CautionNote, JobStatus, Panel

_MOST_OFFERED = 8
"""The largest limit on interventions in the list. Beyond it, "as many as pay" serves."""


def _toolbar(store: PlanStore) -> None:
    """Draw the title, and the buttons that open, download and undo."""

    def download_model() -> None:
        if store.draft.survey and not store.ready:
            ui.notify("The survey is not settled, so its records are not in this file.", type="warning")
        files.download(store.draft.as_file(store.keys))

    def download_report(keep_plan: bool) -> None:
        if not store.ready:
            raise InputError(store.obstacle or "The model is still being checked. Try again in a moment.")
        store.report(keep_plan=keep_plan)

    with box("toolbar"):
        title = text(tag="h1")
        files.example_menu(examples(diagrams=False), store.open)
        files.picker("Open", "folder_open", store.open)
        with button("Download", icon="download"), ui.menu():
            ui.menu_item("The model, with the survey's records", download_model)
            ui.menu_item("A report on the recommended plan", partial(download_report, False))
            ui.menu_item("A report on your plan", partial(download_report, True))
        frame.undo_buttons(store, store.history, store.changed)
    watch(store, lambda: title.set_text(str(store.draft.keys.get("name") or store.draft.file.name)))
    JobStatus(store.opening, "Opening")
    JobStatus(store.reporting, "Writing the report")
    files.deliver(store.reporting)


def _results(store: PlanStore, above: list[Job]) -> None:
    """Add the cards. Each leaves out the cautions of the jobs ``above`` them, and of the cards before it."""

    def adopt() -> None:
        if store.search.value is not None:
            store.edit(store.draft.put(("plan",), store.search.value.data.plan))

    def compare() -> None:
        own = store.evaluation.value
        best = store.search.value
        take.set_enabled(best is not None)
        better.set_visibility(bool(own and best and own.data.beats(best.data)))

    def limit(most: int) -> None:
        store.edit(replace(store.draft, interventions=most or None))

    # What follows a change at once comes first, where the search's answer cannot move it from under the pointer.
    with Panel(store.evaluation, "Your plan", above=above).controls:
        strip = PlanStrip(store)
        with box("actions"):
            button("Add an inspection", strip.add, "add", "flat dense")
            text("Drag one in time, or use the arrow keys. The Delete key removes it.", "hint")
    recommendation = Panel(store.search, "Recommendation", above=[*above, store.evaluation]).classes("search")
    with recommendation.controls, box("actions"):
        take = button("Make this my plan", adopt, "north", "outline dense")
        counts = {0: "as many as pay"} | {count: f"up to {count}" for count in range(1, _MOST_OFFERED + 1)}
        most = choice("Interventions", counts, store.draft.interventions or 0, limit)
        better = text("Your own plan, which was not among those searched, does better.", "note warning")
    watch(store, lambda: most.set_value(store.draft.interventions or 0))
    watch(store.evaluation, compare)
    watch(store.search, compare)
    with box("side-by-side"):
        Panel(store.growth, "If nothing more is done", above=above)
        Panel(store.voi, "What each inspection is worth", above=[*above, store.evaluation, store.search])
    with Panel(store.verification, "A second method", above=above).controls, box("actions"):
        button("Check by simulation", store.verify, "fact_check", "outline dense")


def build(store: PlanStore) -> None:
    """Build the page."""

    def show() -> None:
        show_text(obstacle, store.obstacle)
        results.set_visibility(not store.obstacle)

    # A doubt about the model or its records bears on every result, so it stands above them all.
    general = [store.check, store.growth]
    store.visit()
    with frame.page("plan"):
        _toolbar(store)
        with box("columns"):
            ModelForm(store)
            with box("stack results"):
                JobStatus(store.check, "Checking the model")
                CautionNote(general)
                SurveyCard(store, above=general)
                obstacle = text("", "note")
                with box("stack") as results:
                    _results(store, [*general, store.survey])
    watch(store, show)
