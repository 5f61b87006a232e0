"""Where each record came from: its file, sheet and row, and the notes beside it."""

from pathlib import Path
from typing import Any

from bayesmaint.core.spec import FrozenTable
from bayesmaint.records.rows import RowRecord
from bayesmaint.spreadsheets.layout.asides import ONLY_NOTES, aside_reason
from bayesmaint.spreadsheets.layout.sheet import AS_TOLD, HIDDEN, STRUCK_OUT, Sheet
from bayesmaint.spreadsheets.words import PAPERWORK
from bayesmaint.study.base import Record

_MOST_NOTES = 8
"""A database's export may have a hundred unread columns, which would bury the record. Its row leads to the rest."""


class SheetProvenance:
    """Marks the records of one sheet, once the audit has settled which of its columns are unread."""

    def __init__(self, sheet: Sheet) -> None:
        self._place = {"source": Path(sheet.grid.source).name, "sheet": sheet.name or None}
        self._notes = {sheet.handle(at): sheet.body[at] for at in _columns_of_notes(sheet)}

    def marked(self, entry: RowRecord) -> Record:
        """Return the record with its place, and the unread cells of its row by header."""
        line = entry.row.line
        notes = FrozenTable({header: cells[line] for header, cells in self._notes.items() if line in cells})
        provenance: dict[str, Any] = {**self._place, "row": line, "notes": notes or None}
        return entry.record.model_copy(update=provenance)


def _columns_of_notes(sheet: Sheet) -> list[int]:
    """Return the positions of the unread columns to keep, paperwork first. What the user left out stays out."""
    unread = [
        at
        for at in sheet.body
        if at not in sheet.used
        and at not in sheet.derived
        and sheet.unread.get(at) not in (AS_TOLD, HIDDEN, STRUCK_OUT)
    ]

    def rank(at: int) -> tuple[bool, bool]:
        heading = sheet.headings[at]
        return PAPERWORK.isdisjoint(heading.words), aside_reason(heading) != ONLY_NOTES

    return sorted(sorted(unread, key=rank)[:_MOST_NOTES])
