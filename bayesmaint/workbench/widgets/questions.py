"""A spreadsheet's open questions, the answers given so far, and the account of how each column and row was read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import capitalised, counted
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.reading import ColumnReading, Reading, SheetReading
from bayesmaint.workbench.sheets import Answers, leaving_out
from bayesmaint.workbench.typed import typed_figure, typed_list
from bayesmaint.workbench.widgets.fields import adder, choice
from bayesmaint.workbench.widgets.frame import box, icon_button, text
from bayesmaint.workbench.widgets.grid import TableGrid

# What is shown at most, to keep the page quick. They do not limit what is read: `bayesmaint check` gives it all.
_MOST_DOUBTS = 12
_MOST_SHEETS = 8
_MOST_COLUMNS = 40
_MOST_ROWS = 2000
_LEFT_OUT = ""


def list_answers(answers: Answers, changed: Callable[[Answers], None]) -> None:
    """List the answers that the user has given, each with a button that takes it back."""
    with box("stack tight"):
        for said in answers.choices:
            with box("settled"):
                text(f"You said: {said.label}", tag="span")
                text(said.flags, tag="code")
                icon_button(f"Take back: {said.label}", partial(changed, answers.minus(said)), "close")


def _filled(options: Mapping[str, Any], typed: str) -> dict[str, Any]:
    """Return a choice's options with what was typed in place of each None: a header, a number, or several."""
    try:
        numbers = [typed_figure(each) for each in typed_list(typed, numbers=True)]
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
    own_doubts = [doubt for doubt in doubts if (doubt.source, doubt.sheet) == (sheet.source, sheet.sheet)]
    marks |= {row: "doubted" for doubt in own_doubts for row in doubt.rows}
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


@dataclass(frozen=True)
class Questions:
    """Lays out one ``reading``, and hands each answer to ``settle``."""

    reading: Reading
    settle: Callable[[Choice], None]
    units: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Those that a column may be said to be in, by its role."""
    ask_in_service: Callable[[str], None] | None = None
    """Takes the typed day of entry to service, where the model lacks it and can be edited."""
    names_files: bool = False
    """Whether the answers serve several files, so that one about a row must name its file."""

    def ask(self) -> None:
        """Put the open questions, and say what was read."""
        doubts = _distinct_questions(self.reading.doubts)
        if doubts:
            text(f"{counted(len(doubts), 'thing')} must be settled before this is used.", "lead alert")
        for doubt in doubts[:_MOST_DOUBTS]:
            with box("doubt stack"):
                self._ask(doubt)
        for finding in replace(self.reading, doubts=()).findings:  # the doubts were asked above
            text(finding)

    def account(self, *, unfolded: bool, toggled: Callable[[bool], None]) -> None:
        """Add the fold that shows every row, and lets a column have another role or unit, or a row be left out."""
        read = [sheet for sheet in self.reading.sheets if sheet.read]
        if not read:
            return
        with box("", "details") as fold:
            fold.props.set_bool("open", unfolded)
            fold.on("toggle", lambda event: toggled(bool(event.args)), js_handler="e => emit(e.target.open)")
            text("How each column and row was read", tag="summary")
            for sheet in read[:_MOST_SHEETS]:
                self._sheet(sheet)

    def _table_name(self, place: Doubt | SheetReading) -> str:
        """Return what names a table in an answer. Among several files, two may have a sheet of one name."""
        read_with_it = [sheet for sheet in self.reading.sheets if sheet.read and sheet.source == place.source]
        return place.source if self.names_files and len(read_with_it) < 2 else place.sheet

    def _choices(self, doubt: Doubt) -> list[Choice]:
        """Return a doubt's choices. None of the meanings that they offer may be true, so its rows can be left out."""
        rows = doubt.rows or ([] if doubt.row is None else [doubt.row])
        if not rows or any("ignore" in each.options for each in doubt.choices):
            return list(doubt.choices)
        return [*doubt.choices, leaving_out(self._table_name(doubt), rows)]

    def _ask(self, doubt: Doubt) -> None:
        """Put a doubt as a question. A choice that has a blank in it opens a field for the value."""

        def chosen(index: int) -> None:
            def typed(words: str) -> None:
                if not words:
                    raise InputError("Type the value.")
                self.settle(replace(answer, options=_filled(answer.options, words)))

            answer = choices[index]
            if _filled(answer.options, "?") == answer.options:
                return self.settle(answer)
            with further.clear():
                return adder(next(iter(answer.options)).replace("_", " ").capitalize(), typed, "Use")

        if doubt.needs_key == "in_service" and self.ask_in_service:
            text("The survey gives dates. On which day did the detail enter service?")
            adder("In service since (as 2015-06-30)", self.ask_in_service, "Use")
            return
        choices = self._choices(doubt)
        if doubt.choices:  # the list below takes the place of the remedy, which names flags
            doubt = replace(doubt, remedy="")
        text(str(doubt) if self.names_files else capitalised(str(replace(doubt, source=""))))
        if choices:
            choice("Which is it?", {index: each.label for index, each in enumerate(choices)}, None, chosen)
        if not doubt.choices:
            text("If the model or the spreadsheet is wrong, correct that one, and replace the file.", "hint")
        further = box("stack")

    def _sheet(self, sheet: SheetReading) -> None:
        """Show a sheet's rows, under a choice of role and unit for each column."""
        with box("pair roles"):
            for column in sheet.columns[:_MOST_COLUMNS]:
                with box("stack"):
                    self._column(sheet, column)
        TableGrid(_rows_grid(sheet, self.reading.doubts))
        left_out = {row for row, _ in sheet.left_out}
        rows = [row for row in sheet.rows[:_MOST_ROWS] if row.row not in left_out and row.row != sheet.header_row]
        labels = {row.row: f"{row.row}: {row.meaning or ', '.join(row.cells[:_MOST_COLUMNS])}" for row in rows}
        with box("pair roles"):
            table = self._table_name(sheet)
            choice("Leave out a row", labels, None, lambda row: self.settle(leaving_out(table, [row])))

    def _column(self, sheet: SheetReading, column: ColumnReading) -> None:
        def recast(role: str) -> None:
            if role == _LEFT_OUT:
                where = f"{table}!" if (table := self._table_name(sheet)) else ""
                self.settle(Choice(f"{column} is left out", {"ignore": [f"{where}column {column.letter}"]}))
            else:
                named = column.header or f"column {column.letter}"
                self.settle(Choice(f"{column} is the {role}", {"columns": {role: named}}))

        def measured_in(unit: str) -> None:
            self.settle(Choice(f"the unit of {column} is {unit}", {"units": {column.role: unit}}))

        roles = {role: role.replace("_", " ") for role in (*self.reading.roles, column.role) if role}
        field = choice(f"{column.letter}: {column.header}", {_LEFT_OUT: "left out"} | roles, column.role, recast)
        if column.note:
            field.props["hint"] = column.note
        if units := [unit for unit in (*self.units.get(column.role, ()), column.unit) if unit]:
            choice(f"Unit of {column.letter}", {unit: unit for unit in units}, column.unit or None, measured_in)
