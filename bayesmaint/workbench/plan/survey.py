"""The survey's card: how each column and row was read, and the questions that remain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import capitalised, counted
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.reading import ColumnReading, Reading, SheetReading
from bayesmaint.workbench.answers import Answer, File
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.plan.controls import READERS
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.widgets import files
from bayesmaint.workbench.widgets.fields import adder, choice
from bayesmaint.workbench.widgets.frame import box, button, icon_button, text, watch
from bayesmaint.workbench.widgets.grid import TableGrid
from bayesmaint.workbench.widgets.panel import Panel

# What the card shows at most, to keep the page quick. `bayesmaint check` gives the whole account.
_MOST_DOUBTS = 12
_MOST_SHEETS = 8
_MOST_COLUMNS = 40
_MOST_ROWS = 2000
"""These three bound the preview, which is sent whole to the browser. They do not limit what is read."""
_LEFT_OUT = ""


def _filled(options: Mapping[str, Any], typed: str) -> dict[str, Any]:
    """Return a choice's options with what was typed in place of each None: a header, a number, or several."""
    try:
        numbers = READERS["numbers"](typed)
    except InputError:
        numbers = []
    value = numbers[0] if len(numbers) == 1 else numbers or typed
    filled = dict(options)
    for name, given in options.items():
        if isinstance(given, Mapping):
            filled[name] = {key: typed if each is None else each for key, each in given.items()}
        elif given is None:
            filled[name] = value
    return filled


def _distinct_questions(doubts: Sequence[Doubt]) -> list[Doubt]:
    """Return the first of each set of doubts that have the same choices, as one answer settles them all."""
    questions: dict[str, Doubt] = {}
    for doubt in doubts:
        questions.setdefault(" ".join(each.flags for each in doubt.choices) or str(doubt), doubt)
    return list(questions.values())


def _rows_grid(sheet: SheetReading, doubts: Sequence[Doubt]) -> dict[str, Any]:
    """Return a sheet's rows, each beside what was made of it, and marked if it is in doubt or left out."""
    marks = {row: "left" for row, _ in sheet.left_out}
    marks |= {row: "doubted" for doubt in doubts if doubt.sheet == sheet.sheet for row in doubt.rows}
    rows = sheet.rows[:_MOST_ROWS]
    columns = [f"{column.letter}: {column.header}" for column in sheet.columns[:_MOST_COLUMNS]]
    title = sheet.sheet or sheet.source
    if len(sheet.rows) > _MOST_ROWS:
        title += f" (first {_MOST_ROWS:,} of {len(sheet.rows):,} rows)"
    return {
        "title": title,
        "columns": ["row", "read as", *columns],
        "textual": [False, True, *(True for _ in columns)],
        "rows": [[str(row.row), row.meaning, *row.cells[:_MOST_COLUMNS]] for row in rows],
        "marks": [marks.get(row.row, "") for row in rows],
    }


class SurveyCard:
    """Asks what the reader could not settle. Each answer is listed, so that it can be taken back alone."""

    def __init__(self, store: PlanStore, above: Sequence[Job]) -> None:
        self._store = store
        self._unfolded = False
        self._seen: object = None
        with Panel(store.survey, "Survey", self._draw, above=above).controls:
            self._settled = box("stack tight")
            with box("actions"):
                files.picker("Add a survey", "upload_file", self._take, f"or drop a .csv or .xlsx here, {files.LIMIT}")
                self._remove = button("Remove the survey", partial(self._take, None), "close")
        watch(store, self._show)

    def _take(self, file: File | None) -> None:
        self._store.survey.forget()
        self._store.edit(replace(self._store.draft, survey=file, choices=(), detail=None))

    def _settle(self, chosen: Choice) -> None:
        self._store.edit(replace(self._store.draft, choices=(*self._store.draft.choices, chosen)))

    def _show(self) -> None:
        """List the answers that the user has given about the survey, each with a button that takes it back."""

        def take_back(place: int) -> None:
            self._store.edit(replace(self._store.draft, choices=draft.choices[:place] + draft.choices[place + 1 :]))

        draft = self._store.draft
        self._remove.set_visibility(draft.survey is not None)
        if draft.choices != self._seen:
            self._seen = draft.choices
            with self._settled.clear():
                for place, chosen in enumerate(draft.choices):
                    with box("settled"):
                        text(f"You said: {chosen.label}", tag="span")
                        text(chosen.flags, tag="code")
                        icon_button(f"Take back: {chosen.label}", partial(take_back, place), "close")

    def _draw(self, answer: Answer) -> None:
        """Show how the survey was read: the open questions, the findings, and the account of each sheet."""
        reading: Reading = answer.data.reading
        doubts = _distinct_questions(reading.doubts)
        if doubts:
            text(f"{counted(len(doubts), 'thing')} must be settled before this survey is used.", "lead alert")
        for doubt in doubts[:_MOST_DOUBTS]:
            self._ask(doubt)
        if len(details := answer.data.details) > 1:
            self._ask_detail(details)
        for finding in replace(reading, doubts=()).findings:  # the doubts were asked above
            text(finding)
        if read := [sheet for sheet in reading.sheets if sheet.read]:
            with box("", "details") as account:
                account.props.set_bool("open", self._unfolded or bool(reading.doubts))
                account.on("toggle", self._toggled, js_handler="e => emit(e.target.open)")
                text("How each column and row was read", tag="summary")
                for sheet in read[:_MOST_SHEETS]:
                    self._sheet(sheet, reading)

    def _toggled(self, event: Any) -> None:
        self._unfolded = bool(event.args)

    def _ask_detail(self, details: tuple[str, ...]) -> None:
        store = self._store
        choice(
            f"The survey is of {len(details):,} details. Which is this model's?",
            {name: name for name in details},
            store.draft.detail if store.draft.detail in details else None,
            lambda name: store.edit(replace(store.draft, detail=name)),
            with_input=True,
        )

    def _ask(self, doubt: Doubt) -> None:
        """Put a doubt as a question. A choice that has a blank in it opens a field for the value."""

        def chosen(index: int) -> None:
            def typed(words: str) -> None:
                if not words:
                    raise InputError("Type the value.")
                self._settle(replace(answer, options=_filled(answer.options, words)))

            answer = doubt.choices[index]
            if _filled(answer.options, "?") == answer.options:
                return self._settle(answer)
            with further.clear():
                return adder(next(iter(answer.options)).replace("_", " ").capitalize(), typed, "Use")

        def entered_service(words: str) -> None:
            self._store.edit(self._store.draft.put(("in_service",), READERS["date"](words)))

        with box("doubt stack"):
            if doubt.needs_key == "in_service" and "in_service" not in self._store.draft.keys:
                text("The survey gives dates. On which day did the detail enter service?")
                return adder("In service since (as 2015-06-30)", entered_service, "Use")
            if doubt.choices:  # the list below takes the place of the remedy, which names flags
                doubt = replace(doubt, remedy="")
            text(capitalised(str(replace(doubt, source=""))))
            if doubt.choices:
                choice("Which is it?", {index: each.label for index, each in enumerate(doubt.choices)}, None, chosen)
            else:
                text("Correct the model, or correct the spreadsheet and add it again.", "hint")
            further = box("stack")

    def _sheet(self, sheet: SheetReading, reading: Reading) -> None:
        """Show a sheet's rows, under a choice of role for each column."""

        def recast(column: ColumnReading, role: str) -> None:
            if role == _LEFT_OUT:
                where = f"{sheet.sheet}!" if sheet.sheet else ""
                self._settle(Choice(f"{column} is left out", {"ignore": [f"{where}column {column.letter}"]}))
            else:
                named = column.header or f"column {column.letter}"
                self._settle(Choice(f"{column} is the {role}", {"columns": {role: named}}))

        with box("pair roles"):
            for column in sheet.columns[:_MOST_COLUMNS]:
                roles = {role: role.replace("_", " ") for role in (*reading.roles, column.role) if role}
                label = f"{column.letter}: {column.header}"
                field = choice(label, {_LEFT_OUT: "left out"} | roles, column.role, partial(recast, column))
                unit = f"in {column.unit}" if column.unit else ""
                if hint := f"{unit} {column.note}".strip():
                    field.props["hint"] = hint
        TableGrid(_rows_grid(sheet, reading.doubts))
