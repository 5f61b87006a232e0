"""The survey's card: how each column and row was read, and the questions that remain."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.reading import ColumnReading, Reading, SheetReading
from bayesmaint.workbench.answers import Answer, File
from bayesmaint.workbench.plan.controls import READERS
from bayesmaint.workbench.plan.desk import PlanDesk
from bayesmaint.workbench.widgets import files
from bayesmaint.workbench.widgets.fields import adder, choice
from bayesmaint.workbench.widgets.frame import box, button, icon_button, text, watch
from bayesmaint.workbench.widgets.grid import Grid
from bayesmaint.workbench.widgets.panel import Panel

_MOST_DOUBTS, _MOST_SHEETS, _MOST_COLUMNS, _MOST_ROWS = 12, 8, 40, 2000
_LEFT_OUT = ""


def _filled(options: Mapping[str, Any], typed: str) -> dict[str, Any]:
    """Return a choice's options with what was typed in place of each None: a header, a number, or several."""
    try:
        numbers = READERS["numbers"](typed)
    except InputError:
        numbers = []
    value = numbers[0] if len(numbers) == 1 else numbers or typed
    return {
        name: {key: typed if each is None else each for key, each in given.items()}
        if isinstance(given, Mapping)
        else (value if given is None else given)
        for name, given in options.items()
    }


class SurveyCard:
    """Each answer is a step that can be undone, and is listed so that it can be taken back alone."""

    def __init__(self, desk: PlanDesk) -> None:
        self._desk, self._unfolded = desk, False
        self._seen: object = None
        with Panel(desk.survey, "Survey", self._draw).controls:
            self._settled = box("stack tight")
            with box("actions"):
                files.picker("Add a survey", "upload_file", self._take, f"or drop a .csv or .xlsx here, {files.LIMIT}")
                self._remove = button("Remove the survey", partial(self._take, None), "close")
        watch(desk, self._show)

    def _take(self, file: File | None) -> None:
        self._desk.survey.forget()
        self._desk.edit(replace(self._desk.draft, survey=file, choices=(), detail=None))

    def _settle(self, chosen: Choice) -> None:
        self._desk.edit(replace(self._desk.draft, choices=(*self._desk.draft.choices, chosen)))

    def _show(self) -> None:
        def take_back(place: int) -> None:
            self._desk.edit(replace(self._desk.draft, choices=draft.choices[:place] + draft.choices[place + 1 :]))

        draft = self._desk.draft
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
        reading: Reading = answer.data.reading
        questions: dict[str, Doubt] = {}
        for doubt in reading.doubts:  # one answer settles all those that have the same choices
            questions.setdefault(" ".join(each.flags for each in doubt.choices) or str(doubt), doubt)
        doubts = list(questions.values())
        if count := len(doubts):
            text(f"{count:,} thing{'s' * (count > 1)} must be settled before this survey is used.", "lead alert")
        for doubt in doubts[:_MOST_DOUBTS]:
            self._ask(doubt)
        if len(details := answer.data.details) > 1:
            self._ask_detail(details)
        for line in replace(reading, doubts=()).summary().splitlines():
            text(line)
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
        desk = self._desk
        choice(
            f"The survey is of {len(details):,} details. Which is this model's?",
            {name: name for name in details},
            desk.draft.detail if desk.draft.detail in details else None,
            lambda name: desk.edit(replace(desk.draft, detail=name)),
            with_input=True,
        )

    def _ask(self, doubt: Doubt) -> None:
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
            self._desk.edit(self._desk.draft.put(("in_service",), READERS["date"](words)))

        with box("doubt stack"):
            if "in_service" in doubt.cause and "in_service" not in self._desk.draft.keys:
                text("The survey gives dates. On which day did the detail enter service?")
                return adder("In service since (as 2015-06-30)", entered_service, "Use")
            if doubt.choices:  # the list stands for the flags that the command line would be told of
                cause = " ".join(each for each in re.split(r"(?<=\.) ", doubt.cause) if " --" not in each)
                doubt = replace(doubt, cause=cause or doubt.cause, remedy="")
            words = str(replace(doubt, source=""))
            text(words[:1].upper() + words[1:])
            if doubt.choices:
                choice("Which is it?", {index: each.label for index, each in enumerate(doubt.choices)}, None, chosen)
            else:
                text("Correct the model, or correct the spreadsheet and add it again.", "hint")
            further = box("stack")

    def _sheet(self, sheet: SheetReading, reading: Reading) -> None:
        def recast(column: ColumnReading, role: str) -> None:
            if role == _LEFT_OUT:
                where = f"{sheet.sheet}!" * bool(sheet.sheet)
                self._settle(Choice(f"{column} is left out", {"ignore": [f"{where}column {column.letter}"]}))
            else:
                named = column.header or f"column {column.letter}"
                self._settle(Choice(f"{column} is the {role}", {"columns": {role: named}}))

        with box("pair roles"):
            for column in sheet.columns[:_MOST_COLUMNS]:
                roles = {_LEFT_OUT: "left out"} | {r: r.replace("_", " ") for r in (*reading.roles, column.role) if r}
                field = choice(f"{column.letter}: {column.header}", roles, column.role, partial(recast, column))
                if said := " ".join(filter(None, [column.unit and f"in {column.unit}", column.note])):
                    field.props["hint"] = said
        doubted = {row for doubt in reading.doubts if doubt.sheet == sheet.sheet for row in doubt.rows}
        rows, left = sheet.rows[:_MOST_ROWS], dict(sheet.left_out)
        columns = [f"{column.letter}: {column.header}" for column in sheet.columns[:_MOST_COLUMNS]]
        cut = f" (first {_MOST_ROWS:,} of {len(sheet.rows):,} rows)" * (len(sheet.rows) > _MOST_ROWS)
        Grid({
            "title": (sheet.sheet or sheet.source) + cut,
            "columns": ["row", "read as", *columns],
            "textual": [False, *itertools.repeat(True, len(columns) + 1)],
            "rows": [[str(row.row), row.meaning, *row.cells[:_MOST_COLUMNS]] for row in rows],
            "marks": ["doubted" if row.row in doubted else "left" * (row.row in left) for row in rows],
        })  # fmt: skip
