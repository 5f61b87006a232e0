"""A card that shows a job: its progress while it runs, and then its answer or its error."""

import json
from collections.abc import Callable, Sequence

from nicegui import ui

from bayesmaint.core.results import capitalised
from bayesmaint.workbench.answers import Answer
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.widgets.frame import box, button, icon_button, set_class, show_text, text, watch
from bayesmaint.workbench.widgets.grid import TableGrid

_CHART_PIXELS = 290
"""The height of a chart that states none."""


class JobStatus:
    """A job's progress with a button to cancel it, or else why there is no answer. ``again`` restarts it."""

    def __init__(self, job: Job, doing: str = "Working", again: Callable[[], None] | None = None) -> None:
        self._job = job
        self._doing = doing
        with box("status").props("role=status") as self._busy:
            self._label = text(tag="span")
            self._bar = box("", "progress").props('aria-label="Progress"')
            button("Cancel", job.cancel, look="flat dense")
        with box("note").props("role=alert") as self._note:
            self._message = text()
            self._again = button("Run again", again or job.again, look="flat dense")
        watch(job, self._show)

    def _show(self) -> None:
        job = self._job
        self._busy.set_visibility(job.state == "running")
        self._label.text = capitalised(job.progress.label) or self._doing
        if self._bar.props.get("value") != job.progress.share:
            self._bar.props.set_optional("value", job.progress.share)
        messages = {"held": job.reason, "failed": job.outcome.error, "cancelled": "Cancelled."}
        self._message.text = messages.get(job.state, "")
        self._note.set_visibility(bool(self._message.text))
        set_class(self._note, "error", job.state == "failed")
        self._again.set_visibility(job.state == "cancelled")


class CautionNote:
    """The cautions of some ``jobs``, less those of the jobs whose notes stand ``above`` it on the page."""

    def __init__(self, jobs: Sequence[Job], above: Sequence[Job] = ()) -> None:
        self._jobs = jobs
        self._above = above
        self._note = text("", "note warning")
        self._note.set_visibility(False)
        for job in (*jobs, *above):
            watch(job, self._show)

    def _show(self) -> None:
        shown_above = _cautions(self._above)
        new = [caution for caution in _cautions(self._jobs) if caution not in shown_above]
        show_text(self._note, "\n".join(f"Warning: {caution}" for caution in new))


def _cautions(jobs: Sequence[Job]) -> list[str]:
    return list(dict.fromkeys(caution for job in jobs for caution in job.shown_outcome.cautions))


class Panel(ui.element):
    """A card for a job that returns an ``Answer``. An outdated answer fades while the next is on its way.

    The page may add to ``controls``, which is always shown. The cautions of the jobs ``above`` are on the page already,
    and are not repeated. A card for a ``part`` shows the answer of that name in the ``data`` of another card's.
    """

    def __init__(self, job: Job, title: str, *, above: Sequence[Job] = (), part: str = "") -> None:
        super().__init__("section")
        self._job = job
        self._part = part
        self._drawn: Answer | None = None
        self._chart: ui.echart | None = None
        self._chart_make = ""
        self._details_open = False
        self.classes("card panel").props["aria-label"] = title
        with self:
            text(title, tag="h2")
            if not part:
                JobStatus(job)
            with box("answer") as self._answer:
                with box("stack").props("aria-live=polite"):
                    self._words = box("stack")
                    CautionNote([] if part else [job], above)
                    self._figures = box("figures", "dl")
                self._chart_place = box("chart")
                self._tables = box("stack")
            self.controls = box("stack")
            self._details = box("answer")
            self._add_repeat()
        watch(job, self._show)

    def _add_repeat(self) -> None:
        """Add the fold that holds the command which gives the same answer."""
        with box("repeat", "details") as self._repeat:
            text("Repeat this", tag="summary")
            with box("code"):
                self._code = text(tag="pre")
                copy = icon_button("Copy", None, "content_copy")
        source = f"getHtmlElement({json.dumps(self._code.id)}).textContent"
        copy.on("click", js_handler=f"() => navigator.clipboard.writeText({source})")

    def _show(self) -> None:
        self.props["data-state"] = self._job.shown_state
        answer: Answer | None = self._job.shown_outcome.value
        if self._part:
            answer = answer and answer.data[self._part]
            self.set_visibility(answer is not None)
        self._answer.set_visibility(answer is not None)
        self._details.set_visibility(answer is not None)
        self._repeat.set_visibility(answer is not None and bool(answer.repeat))
        if answer is None or answer is self._drawn:
            return
        self._drawn = answer
        self._draw_words(answer)
        self._draw_figures(answer)
        self._draw_chart(answer)
        self._draw_tables(answer)
        self._draw_details(answer)
        self._code.text = answer.repeat

    def _draw_words(self, answer: Answer) -> None:
        self._words.set_visibility(bool(answer.findings or answer.offer))
        with self._words.clear():
            for lead in answer.findings[:1]:
                text(lead, "lead alert" if answer.alert else "lead")
            for finding in answer.findings[1:]:
                text(finding)
            if answer.offer:
                text(answer.offer)

    def _draw_figures(self, answer: Answer) -> None:
        self._figures.set_visibility(bool(answer.figures))
        with self._figures.clear():
            for name, figure in answer.figures.items():
                with box(""):
                    text(name, tag="dt")
                    text(figure, tag="dd")

    def _draw_chart(self, answer: Answer) -> None:
        self._chart_place.set_visibility(answer.chart is not None)
        if answer.chart is None:
            return
        options = dict(answer.chart)
        height = options.pop("height", _CHART_PIXELS)
        # New options are merged into the old, so a chart of another make would inherit its axes.
        make = json.dumps([options["xAxis"], options["yAxis"], [each["name"] for each in options["series"]]])
        if self._chart is None or make != self._chart_make:
            self._chart_make = make
            with self._chart_place.clear():
                self._chart = ui.echart(options, renderer="svg")
        else:
            self._chart.props["options"] = options
        self._chart.style(f"height: {height}px")

    def _draw_tables(self, answer: Answer) -> None:
        with self._tables.clear():
            if answer.picture:
                box("picture", "img").props.update({"src": answer.picture, "alt": self.props["aria-label"]})
            for table in answer.tables:
                if not table["secondary"]:
                    TableGrid(table)

    def _draw_details(self, answer: Answer) -> None:
        secondary = [table for table in answer.tables if table["secondary"]]
        self._details.clear()
        if not (secondary or answer.details):
            return
        with self._details, box("", "details") as fold:
            fold.on("toggle", self._toggled, js_handler="e => emit(e.target.open)")
            fold.props.set_bool("open", self._details_open)
            text("Details", tag="summary")
            for finding in answer.details:
                text(finding)
            for table in secondary:
                TableGrid(table)

    def _toggled(self, event: object) -> None:
        self._details_open = bool(getattr(event, "args", False))
