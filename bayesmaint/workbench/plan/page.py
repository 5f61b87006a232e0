"""The Plan page: the model's form on one side, and the surveys and the results on the other."""

from dataclasses import replace
from functools import partial

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import File, examples
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.plan import revisions
from bayesmaint.workbench.plan.form import ModelForm
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.plan.strip import PlanStrip
from bayesmaint.workbench.plan.survey import SurveyCard
from bayesmaint.workbench.project.notices import Keeping
from bayesmaint.workbench.widgets import files, frame
from bayesmaint.workbench.widgets.fields import choice
from bayesmaint.workbench.widgets.frame import box, button, show_text, text, watch
from bayesmaint.workbench.widgets.panel import CautionNote, JobStatus, Panel

_MOST_OFFERED = 8
"""The largest limit on interventions in the list. Beyond it, "as many as pay" serves."""


def _toolbar(store: PlanStore) -> files.Download:
    """Draw the title, and the buttons that open, download and undo. Return what writes this tab's reports."""

    def download_model() -> None:
        if (model := store.model_to_keep()) is None:
            raise InputError("The surveys are still being read. Try again in a moment.")
        if store.draft.surveys and store.obstacle:
            ui.notify("The surveys' records are not in this file, which is marked as unfinished.", type="warning")
        files.download(model)

    def download_report(keep_plan: bool) -> None:
        report.start(lambda: store.report_call(keep_plan=keep_plan))

    with box("toolbar"):
        title = text(tag="h1")
        files.example_menu(examples(diagrams=False), store.open)
        files.picker("Open", "folder_open", store.open, takes="document")
        with button("Download", icon="download"), ui.menu():
            ui.menu_item("The model, with the surveys' records", download_model)
            ui.menu_item("A report on the recommended plan", partial(download_report, False))
            ui.menu_item("A report on your plan", partial(download_report, True))
        frame.undo_buttons(store)
    watch(store, lambda: title.set_text(store.title))
    JobStatus(store.opening, "Opening")
    report = files.Download(store, "Writing the report")
    return report


def _offer(store: PlanStore) -> None:
    """Add the two keys of ``[planning]`` that are changed most often. The form has them all."""
    seen: object = None

    def plan_with(key: str, value: object) -> None:
        store.edit(store.draft.put(("planning", key), value or None))

    def show() -> None:
        nonlocal seen
        most = store.draft.at(("planning", "interventions"))
        stated = most if isinstance(most, int) else 0, store.draft.at(("planning", "simple")) is True
        if stated == seen:
            return
        seen = stated
        counts = {count: f"up to {count}" for count in sorted({*range(_MOST_OFFERED + 1), stated[0]})}
        counts[0] = "as many as pay"
        with controls.clear():
            choice("Interventions", counts, stated[0], partial(plan_with, "interventions"))
            simple = ui.checkbox("A simple plan", value=stated[1]).props("dense")
            simple.on_value_change(lambda event: plan_with("simple", event.value))
            simple.props["title"] = "Each method has one rule, and one interval or some of the survey windows."

    controls = box("actions")
    watch(store, show)


def _recommendation(store: PlanStore, above: list[Job]) -> None:
    def compare() -> None:
        own = store.evaluation.value
        best = store.search.value
        take.set_enabled(best is not None)
        widen.set_visibility(bool(best and best.data.extra_campaigns))
        better.set_visibility(bool(own and best and own.data.beats(best.data)))

    with Panel(store.search, "Recommendation", above=above).classes("search").controls, box("actions"):
        take = button("Make this my plan", store.adopt, "north", "outline dense")
        widen = button("Add the extra campaigns to the windows", store.add_extra_campaigns, "event", "outline dense")
        _offer(store)
        better = text("Your own plan, which was not among those searched, does better.", "note warning")
    watch(store.evaluation, compare)
    watch(store.search, compare)


def _comparison(store: PlanStore, above: list[Job], download: files.Download) -> None:
    def choose(file: File) -> None:
        store.edit(replace(store.draft, revision=file))

    def show() -> None:
        revision = store.draft.revision
        which = "the one that you marked or chose" if revision else "the file as you opened it"
        hint.text = f"The last revision is {which}, {(revision or store.draft.file).name}."

    with Panel(store.comparison, "Since the last revision", above=above).controls:
        with box("actions"):
            button("Compare", store.compare, "difference", "outline dense")
            button("Download as a page", lambda: download.start(store.comparison_call), "download")
            button("Mark this as the last revision", store.mark_revision, "bookmark_border")
            files.picker("Choose another", "folder_open", choose)
            button("Download it", lambda: files.download(revisions.earlier_revision(store.draft)), "history")
        hint = text("", "hint")
    watch(store, show)


def _fit(store: PlanStore, above: list[Job]) -> None:
    card = Panel(store.fit, "The fit to the S-N curve", above=above)
    with card.controls, box("actions"):
        button("Fit it", store.refit, "tune", "outline dense")
        take = button("Use this fit", store.adopt_fit, "north", "outline dense")
    watch(store.fit, lambda: take.set_visibility(store.fit.value is not None))
    watch(store, lambda: card.set_visibility(store.draft.at(("load", "sn_curve")) is not None))


def _results(store: PlanStore, above: list[Job], download: files.Download) -> None:
    """Add the cards. Each leaves out the cautions of the jobs ``above`` them, and of the cards before it."""
    # What follows a change at once comes first, where the search's answer cannot move it from under the pointer.
    with Panel(store.evaluation, "Your plan", above=above).controls:
        strip = PlanStrip(store)
        with box("actions"):
            button("Add an inspection", strip.add, "add", "flat dense")
            text("Drag one in time, or use the arrow keys. The Delete key removes it.", "hint")
    _recommendation(store, [*above, store.evaluation])
    above = [*above, store.evaluation, store.search]
    with box("side-by-side"):
        Panel(store.growth, "If nothing more is done", above=above)
        Panel(store.voi, "What each inspection is worth", above=above)
    _fit(store, above)
    _comparison(store, above, download)
    with Panel(store.verification, "A second method", above=above).controls, box("actions"):
        button("Check by simulation", store.verify, "fact_check", "outline dense")


def build(store: PlanStore, keeping: Keeping) -> None:
    """Build the page."""

    def show() -> None:
        show_text(obstacle, store.obstacle)
        results.set_visibility(not store.obstacle)
        today.set_visibility(store.today.state != "held" or bool(store.today.shown_outcome.value))

    store.visit()
    with frame.page("plan"):
        download = _toolbar(store)
        keeping.add_notices()
        with box("columns"):
            ModelForm(store)
            with box("stack results"):
                JobStatus(store.check, "Checking the model")
                # A doubt about the model bears on every result, so it stands above them all.
                CautionNote([store.check])
                today = Panel(store.today, "Today", above=[store.check])
                SurveyCard(store, above=[store.check, store.today])
                obstacle = text("", "note")
                with box("stack") as results:
                    _results(store, [store.check, store.today, store.resolving], download)
    watch(store, show)
    watch(store.today, show)
